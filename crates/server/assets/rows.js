// The resources, listed a page at a time. Only the headings in view are in the document.

import { get } from "./api.js";
import { byId, clipped, counted, element, labelTerms, styled } from "./dom.js";

const [PLAIN_HEIGHT, SHARED_HEIGHT] = [48, 116];
/** The most that the server gives in one view. */
const MAX_ROWS = 64;
const SPARE_ROWS = 3;
export const AXIS_HEIGHT = parseFloat(styled("axis-height"));

/** @typedef {{name: string, capacity: number, labels: Object, top: number, height: number}} Row */

export class Rows {
  /** @type {Row[]} */
  all = [];
  #next = "";
  #headed = [];

  /** Lists from the start again, at least as far as before. */
  async reload(query) {
    const listed = [];
    let page = "";
    do {
      const { resources, next } = await get("resources", { ...query, page });
      listed.push(...resources);
      page = next;
    } while (page && listed.length < this.all.length);
    this.#place(listed, page);
  }

  get isNearlyUsedUp() {
    return this.#next !== "" && this.all.slice(-MAX_ROWS).includes(this.inView().at(-1));
  }

  async extend(query) {
    const { resources, next } = await get("resources", { ...query, page: this.#next });
    this.#place([...this.all, ...resources], next);
  }

  #place(rows, next) {
    let top = AXIS_HEIGHT;
    for (const row of rows) {
      Object.assign(row, { top, height: row.capacity > 1 ? SHARED_HEIGHT : PLAIN_HEIGHT });
      top += row.height;
    }
    [this.all, this.#next] = [rows, next];
    byId("rows").style.height = `${top}px`;
    const terms = new Set(rows.slice(0, 1000).flatMap((row) => labelTerms(row.labels)));
    byId("row-labels").replaceChildren(...[...terms].slice(0, 100).map((term) => new Option(term)));
  }

  /** @returns {Row[]} */
  inView(spare = 0) {
    const { scrollTop, clientHeight } = byId("board");
    const first = this.all.findIndex((row) => row.top + row.height > scrollTop + AXIS_HEIGHT);
    const nearby = this.all.slice(Math.max(0, first - spare), first + MAX_ROWS - SPARE_ROWS);
    return nearby.filter((row) => row.top < scrollTop + clientHeight + spare * PLAIN_HEIGHT);
  }

  namesToLoad() {
    return this.inView(SPARE_ROWS).map((row) => row.name);
  }

  showHeadings() {
    const rows = this.inView(SPARE_ROWS);
    if (rows.length === this.#headed.length && rows.every((row, index) => row === this.#headed[index])) return;
    this.#headed = rows;
    byId("rows").replaceChildren(...rows.map(heading));
  }
}

function heading({ name, capacity, labels, top, height }) {
  const notes = [...(capacity > 1 ? [counted(capacity, "unit")] : []), ...labelTerms(labels)];
  const item = element("li", element("b", name), element("small", clipped(notes.join(" · "), 100)));
  item.title = [name, ...notes.map((note) => clipped(note, 100))].join("\n");
  Object.assign(item.style, { top: `${top}px`, height: `${height}px` });
  return item;
}
