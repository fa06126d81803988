// Keeps the data of the view fresh. It has one request under way at a time, and so slows down with the server.

import { clearEvents, showEvents, showLive, showOffline } from "./activity.js";
import { follow, get, sleep } from "./api.js";
import { byId } from "./dom.js";
import { Rows } from "./rows.js";
import { Scene } from "./scene.js";
import { FIRST, LAST } from "./time.js";

const RETRY_PAUSE = 1500;
/** How much is loaded on either side of the view, as a share of it, so that panning shows no gap. */
const MARGIN = 0.4;
/** While changes keep coming, the page rests for this many times as long as a view took. */
const REST = 3;

export class Loader {
  rows = new Rows();
  scene = new Scene();
  isBusy = false;
  hasFoundNothing = false;
  #stale = new Set();
  #seeking = null;
  /** Counts the changes of namespace and filter, which make the answers under way worthless. */
  #edition = 0;
  #watching = new AbortController();

  constructor(view, listeners) {
    Object.assign(this, { view }, listeners);
    byId("namespace").onfocus = () => this.#expire("namespaces");
  }

  startOver() {
    [this.rows, this.scene] = [new Rows(), new Scene()];
    this.#watching.abort();
    clearEvents();
    this.#stale.add("namespaces");
    this.refilter();
  }

  refilter() {
    this.#edition += 1;
    this.#expire("rows", "scene");
  }

  /** Looks for a stretch with reservations, and tells `onFound`. */
  seek(how) {
    this.#seeking = how;
    this.load();
  }

  stopSeeking() {
    this.#seeking = null;
  }

  #expire(...parts) {
    for (const part of parts) this.#stale.add(part);
    this.hasFoundNothing = false;
    this.load();
  }

  async load() {
    if (this.isBusy) return;
    this.#setBusy(true);
    // Whoever called may be about to change more of the view.
    await null;
    for (let step = this.#nextStep(); step; step = this.#nextStep()) {
      const edition = this.#edition;
      const error = await step().catch((error) => error);
      if (edition !== this.#edition) continue;
      Object.assign(byId("problem"), { hidden: !error, textContent: error?.message ?? "" });
      this.onChange();
      if (!error) continue;
      this.#stale.add("rows").add("scene");
      if (error.isFinal) break;
      this.#stale.add("namespaces");
      await sleep(RETRY_PAUSE);
    }
    this.#setBusy(false);
    this.onChange();
  }

  #setBusy(isBusy) {
    byId("board").ariaBusy = `${isBusy}`;
    this.isBusy = isBusy;
  }

  #nextStep() {
    const { namespace, rowFilter: filter, from, to } = this.view;
    if (this.#stale.delete("namespaces")) return () => this.#loadNamespaces();
    if (this.#stale.delete("rows")) return () => this.rows.reload({ namespace, filter });
    if (this.rows.isNearlyUsedUp) return () => this.rows.extend({ namespace, filter });
    const names = this.rows.inView().map((row) => row.name);
    if (this.#stale.delete("scene") || !this.scene.covers(names, from, to)) return () => this.#loadScene();
    return this.#seeking && (() => this.#seek());
  }

  async #loadNamespaces() {
    const names = await get("namespaces");
    if (!this.view.namespace) this.onNamespace(names.includes("default") ? "default" : (names[0] ?? "default"));
    const [select, all] = [byId("namespace"), [...new Set([...names, this.view.namespace])]];
    // Replacing the options of an open list would close it.
    if (all.join("\n") !== [...select.options].map((option) => option.value).join("\n")) {
      select.replaceChildren(...all.map((name) => new Option(name, name)));
    }
    select.value = this.view.namespace;
  }

  #query(names) {
    return { namespace: this.view.namespace, filter: this.view.barFilter, resources: names.join("\n") };
  }

  async #loadScene() {
    const [{ scene, view }, names, askedAt] = [this, this.rows.namesToLoad(), performance.now()];
    const margin = (view.to - view.from) * MARGIN;
    const [from, to] = [Math.max(Math.floor(view.from - margin), FIRST), Math.min(Math.ceil(view.to + margin), LAST)];
    scene.replace(await get("view", { ...this.#query(names), from, to }), names, from, to, askedAt);
    this.onChange();
    if (this.#stale.has("scene")) await sleep(REST * (performance.now() - askedAt));
  }

  async #seek() {
    const how = this.#seeking;
    try {
      if (how.onlyIfBlank && !this.scene.isBlank) return;
      const found = await get("busy", { ...this.#query(this.rows.namesToLoad()), from: Math.floor(this.view.from) });
      this.hasFoundNothing = !found;
      if (found && how === this.#seeking) this.onFound(found);
    } finally {
      if (how === this.#seeking) this.#seeking = null;
    }
  }

  /** Follows the namespace for as long as the page is open. A hidden tab lets go of its connection. */
  async watch() {
    document.addEventListener("visibilitychange", () => this.#watching.abort());
    for (;;) {
      const stop = (this.#watching = new AbortController());
      const interrupted = new Promise((resolve) => stop.signal.addEventListener("abort", resolve));
      if (this.view.namespace && !document.hidden) await this.#follow(stop);
      showOffline();
      await Promise.race([interrupted, sleep(RETRY_PAUSE)]);
    }
  }

  async #follow(stop) {
    let isOpening = true;
    await follow(this.view.namespace, stop, ({ revision, resourcesChanged, events }) => {
      showLive(revision);
      showEvents(events);
      for (const [kind, id] of events) if (kind === "MOVED") this.scene.noteMove(id);
      if (isOpening || resourcesChanged) this.#expire("rows", "scene");
      else if (events.length) this.#expire("scene");
      isOpening = false;
    });
  }
}
