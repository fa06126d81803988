// Keeps the data of the view fresh. It has one request under way at a time, and so slows down with the server.

import { clearEvents, showEvents, showLive, showOffline } from "./activity.js";
import { follow, get, sleep } from "./api.js";
import { byId } from "./dom.js";
import { Rows } from "./rows.js";
import { Scene } from "./scene.js";
import { FIRST, LAST } from "./time.js";
import { labelKey } from "./view.js";

const RETRY_PAUSE = 1500;
/** How much is loaded on either side of the view, as a share of it, so that panning shows no gap. */
const MARGIN = 0.4;
/** While changes keep coming, the page rests for this many times as long as a view took. */
const REST = 3;
/** Events that neither begin nor end an order. */
const KEEP_ORDERS = ["MOVED", "PINNED", "CONFIRMED"];

export class Loader {
  rows = new Rows();
  scene = new Scene();
  access = { hasApi: false, mayWrite: false };
  isBusy = false;
  hasFoundNothing = false;
  #stale = new Set();
  #listings = { rows: { took: 0, isResting: false }, orders: { took: 0, isResting: false } };
  #seeking = null;
  /** Counts the changes of namespace and filter, which make the answers under way worthless. */
  #edition = 0;
  #watching = new AbortController();

  /**
   * @param {import("./view.js").View} view
   * @param {{onChange: () => void, onEvents: () => void, onFound: (stretch: import("./scene.js").Stretch) => void,
   *   onNamespace: (name: string) => void}} listeners
   */
  constructor(view, listeners) {
    this.view = view;
    this.listeners = listeners;
    byId("namespace").onfocus = () => this.#expire("namespaces");
  }

  startOver() {
    [this.rows, this.scene] = [new Rows(), new Scene()];
    this.#watching.abort();
    clearEvents();
    this.access = { hasApi: false, mayWrite: false };
    this.#stale.add("namespaces").add("access");
    this.refilter();
  }

  /** After a change of the page's own, which it should show even while it is not live. */
  refresh() {
    this.#expire("scene");
  }

  refilter() {
    this.#edition += 1;
    this.#expire("rows", "orders", "scene");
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
      this.listeners.onChange();
      if (!error) continue;
      this.#stale.add("access").add("rows").add("orders").add("scene");
      if (error.isFinal) break;
      this.#stale.add("namespaces");
      await sleep(RETRY_PAUSE);
    }
    this.#setBusy(false);
    this.listeners.onChange();
  }

  #setBusy(isBusy) {
    byId("board").ariaBusy = `${isBusy}`;
    this.isBusy = isBusy;
  }

  #nextStep() {
    const { from, to } = this.view;
    if (this.#stale.delete("namespaces")) return () => this.#loadNamespaces();
    if (this.#stale.delete("access")) return () => this.#loadAccess();
    if (this.#stale.delete("rows")) return () => this.#list("rows", () => this.rows.loadResources(this.view));
    if (this.#stale.delete("orders") && this.view.hasOrderRows) {
      return () => this.#list("orders", () => this.rows.loadOrders(this.view));
    }
    const names = this.rows.inView().map((row) => row.name);
    if (this.#stale.delete("scene") || !this.scene.covers(names, from, to)) return () => this.#loadScene();
    return this.#seeking && (() => this.#seek());
  }

  async #loadNamespaces() {
    const names = await get("namespaces");
    if (!this.view.namespace)
      this.listeners.onNamespace(names.includes("default") ? "default" : (names[0] ?? "default"));
    const [select, all] = [byId("namespace"), [...new Set([...names, this.view.namespace])]];
    // Replacing the options of an open list would close it.
    if (all.join("\n") !== [...select.options].map((option) => option.value).join("\n")) {
      select.replaceChildren(...all.map((name) => new Option(name, name)));
    }
    select.value = this.view.namespace;
  }

  async #loadAccess() {
    this.access = await get("access", { namespace: this.view.namespace });
  }

  /** @param {"rows" | "orders"} part @param {() => Promise<void>} list */
  async #list(part, list) {
    const began = performance.now();
    await list();
    this.#listings[part].took = performance.now() - began;
  }

  /**
   * A long list is read again only after a rest, in which the view goes on.
   * @param {"rows" | "orders"} part
   */
  async #relist(part) {
    const listing = this.#listings[part];
    if (listing.isResting) return;
    listing.isResting = true;
    await sleep(REST * listing.took);
    listing.isResting = false;
    this.#expire(part);
  }

  #query(names) {
    return { namespace: this.view.namespace, filter: this.view.barFilter, resources: names.join("\n") };
  }

  async #loadScene() {
    const [{ scene, view }, names, askedAt] = [this, this.rows.namesToLoad(), performance.now()];
    const margin = (view.to - view.from) * MARGIN;
    const [from, to] = [Math.max(Math.floor(view.from - margin), FIRST), Math.min(Math.ceil(view.to + margin), LAST)];
    const query = { ...this.#query(names), from, to, orders: view.hasOrderRows, colour: labelKey(view.colourBy) };
    scene.replace(await get("view", query), names, from, to, askedAt);
    this.listeners.onChange();
    if (this.#stale.has("scene")) await sleep(REST * (performance.now() - askedAt));
  }

  async #seek() {
    const how = this.#seeking;
    try {
      if (how.onlyIfBlank && !this.scene.isBlank) return;
      const found = await get("busy", {
        ...this.#query(this.rows.resourcesToSearch()),
        from: Math.floor(this.view.from),
      });
      this.hasFoundNothing = !found;
      if (found && how === this.#seeking) this.listeners.onFound(found);
    } finally {
      if (how === this.#seeking) this.#seeking = null;
    }
  }

  /** Follows the namespace for as long as the page is open. A hidden tab lets go of its connection. */
  async watch() {
    document.addEventListener("visibilitychange", () => this.#watching.abort());
    for (;;) {
      const stop = new AbortController();
      this.#watching = stop;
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
      if (isOpening) this.#expire("access", "rows", "orders");
      if (resourcesChanged) this.#relist("rows");
      if (events.some(([kind]) => !KEEP_ORDERS.includes(kind))) this.#relist("orders");
      if (isOpening || events.length) {
        this.#expire("scene");
        this.listeners.onEvents();
      }
      isOpening = false;
    });
  }
}
