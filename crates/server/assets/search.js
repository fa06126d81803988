// The search box. Resources are matched here, and reservations by the server, a part of the namespace at a time.

import { get, sleep } from "./api.js";
import { byId, classed, clipped, element } from "./dom.js";
import { withTerm } from "./filters.js";

const TYPING_PAUSE = 150;
const [MAX_RESOURCES, MAX_ORDERS, MAX_RESERVATIONS, MAX_FILTERS] = [5, 3, 8, 2];

/**
 * @typedef {{kind: string, name: string, note: string, isExact: boolean, go: () => void}} Result
 * @typedef {{id: string, title: string | null, order: string, resource: string, work: import("./scene.js").Stretch,
 *   label: [string, string] | null}} Match
 */

export class Search {
  /** @type {Result[]} */
  #results = [];
  /** The kind and name of the result that the arrow keys have reached. */
  #chosen = "";
  #asking = new AbortController();
  /** Settles once the first results that can be trusted to be the best are there. */
  #firstAnswer = Promise.resolve();
  #input = byId("search");

  /** @param {import("./board.js").Board} board */
  constructor(board) {
    this.board = board;
    this.#input.oninput = () => this.#start();
    this.#input.onfocus = () => this.#start();
    this.#input.onblur = () => this.#close();
    this.#input.onkeydown = (event) => this.#key(event);
    // A click on a result must not close the list first.
    byId("results").onpointerdown = (event) => event.preventDefault();
  }

  #close() {
    this.#asking.abort();
    this.#results = [];
    byId("results").hidden = true;
    this.#input.ariaExpanded = "false";
  }

  #start() {
    this.#close();
    const text = this.#input.value.trim();
    if (!text) return;
    this.#asking = new AbortController();
    this.#chosen = "";
    const { signal } = this.#asking;
    this.#firstAnswer = new Promise((resolve) => {
      this.#run(text, signal, resolve)
        .catch((error) => signal.aborted || this.#show(error.message))
        .finally(resolve);
    });
  }

  async #run(text, signal, onAnswer) {
    const rows = this.#rowResults(text.toLowerCase());
    const matches = new Map();
    this.#results = rows;
    this.#show("Searching…");
    if (rows[0]?.isExact) onAnswer();
    await sleep(TYPING_PAUSE);
    let page = "";
    do {
      const { found, next } = await get("search", { namespace: this.board.view.namespace, text, page }, signal);
      signal.throwIfAborted();
      for (const match of found) matches.set(match.id, match);
      const results = [...rows, ...this.#reservationResults([...matches.values()], text.toLowerCase())];
      this.#results = results.toSorted((a, b) => Number(b.isExact) - Number(a.isExact));
      page = matches.size > MAX_RESERVATIONS ? "" : next;
      const ending = matches.size > MAX_RESERVATIONS ? "There are more. Type on to narrow it down." : "";
      this.#show(page ? "Searching…" : results.length ? ending : "Nothing matches.");
      if (results.length) onAnswer();
    } while (page);
  }

  /** @param {string} text In lower case. @returns {Result[]} */
  #rowResults(text) {
    const terms = new Map();
    const found = [];
    for (const { name, labels } of this.board.loader.rows.resources) {
      const label = Object.entries(labels).find((entry) => labelHas(entry, text));
      if (label) terms.set(label.join("="), label);
      if (!label && !name.toLowerCase().includes(text)) continue;
      const go = () => this.board.jump({ resource: name });
      found.push({ kind: "Resource", name, note: label?.join("=") ?? "", isExact: name.toLowerCase() === text, go });
    }
    found.sort((a, b) => Number(b.isExact) - Number(a.isExact));
    return [...found.slice(0, MAX_RESOURCES), ...this.#filters([...terms.values()], "rowFilter", "resources", text)];
  }

  /** @param {Match[]} matches @param {string} text In lower case. @returns {Result[]} */
  #reservationResults(matches, text) {
    const { board } = this;
    const inTime = matches.toSorted((a, b) => a.work[0] - b.work[0]);
    const orders = Map.groupBy(
      inTime.filter(({ order }) => order.toLowerCase().includes(text)),
      ({ order }) => order,
    );
    const orderResult = (name) => {
      const go = () => board.jump(orders.get(name)[0]);
      return { kind: "Order", name, note: "", isExact: name.toLowerCase() === text, go };
    };
    const result = (match) => ({
      kind: "Reservation",
      name: match.title || match.id,
      note: [reasonFor(match), match.resource, board.view.clock.brief(match.work[0])].filter(Boolean).join(" · "),
      isExact: match.id.toLowerCase() === text,
      go: () => board.jump(match),
    });
    const labels = matches.map((match) => match.label).filter((label) => label && label[0] !== "title");
    const distinct = [...new Map(labels.map((label) => [label.join("="), label])).values()];
    return [
      ...[...orders.keys()]
        .map(orderResult)
        .sort((a, b) => Number(b.isExact) - Number(a.isExact))
        .slice(0, MAX_ORDERS),
      ...matches.slice(0, MAX_RESERVATIONS).map(result),
      ...this.#filters(distinct, "barFilter", "reservations", text),
    ];
  }

  /** @returns {Result[]} */
  #filters(labels, field, what, text) {
    const { board } = this;
    return labels.slice(0, MAX_FILTERS).map(([key, value]) => ({
      kind: "Filter",
      name: `${key}=${value}`,
      note: `Show only these ${what}`,
      isExact: `${key}=${value}`.toLowerCase() === text,
      go: () => board.rearrange({ [field]: withTerm(board.view[field], key, value) }),
    }));
  }

  get #index() {
    return Math.max(
      0,
      this.#results.findIndex((result) => keyOf(result) === this.#chosen),
    );
  }

  #show(status = byId("search-status").textContent) {
    const item = (result, index) => {
      const { kind, name, note } = result;
      const own = element(
        "div",
        classed("kind", "span", kind),
        element("b", clipped(name, 100)),
        element("small", clipped(note, 100)),
      );
      const ariaSelected = `${index === this.#index}`;
      return Object.assign(own, {
        id: `result-${index}`,
        role: "option",
        ariaSelected,
        onclick: () => this.#go(result),
      });
    };
    byId("result-list").replaceChildren(...this.#results.map(item));
    byId("search-status").textContent = status;
    byId("results").hidden = false;
    byId(`result-${this.#index}`)?.scrollIntoView({ block: "nearest" });
    this.#input.ariaExpanded = "true";
    this.#input.setAttribute("aria-activedescendant", this.#results.length ? `result-${this.#index}` : "");
  }

  /** @param {KeyboardEvent} event */
  async #key(event) {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (by && this.#results.length) {
      event.preventDefault();
      this.#chosen = keyOf(this.#results.at((this.#index + by) % this.#results.length));
      this.#show();
    } else if (event.key === "Escape") {
      byId("board").focus();
    } else if (event.key === "Enter") {
      const { signal } = this.#asking;
      if (!this.#chosen) await this.#firstAnswer;
      if (!signal.aborted && this.#results.length) this.#go(this.#results[this.#index]);
    }
  }

  /** @param {Result} result */
  #go(result) {
    if (result.kind === "Filter") this.#input.value = "";
    byId("board").focus();
    result.go();
  }
}

/** @param {Result} result */
const keyOf = ({ kind, name, note }) => [kind, name, note].join("\n");

/**
 * What has the text, if the name does not show it.
 * @param {Match} match
 */
const reasonFor = ({ id, title, label }) => (label && label[0] !== "title" ? label.join("=") : title && id);

/** As the server matches: a part of the value, or the whole key, `=`, and the start of the value. */
function labelHas([key, value], text) {
  const isTerm = text.includes("=") && `${key}=${value}`.toLowerCase().startsWith(text.replace(/\s*=\s*/, "="));
  return isTerm || value.toLowerCase().includes(text);
}
