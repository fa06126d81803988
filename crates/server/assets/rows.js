// The rows in natural order: resources, perhaps in groups, or orders. Only the headings in view are in the document.

import { get } from "./api.js";
import { byId, classed, clipped, counted, element, labelTerms, naturally, styled } from "./dom.js";
import { labelKey } from "./view.js";

const [PLAIN_HEIGHT, SHARED_HEIGHT, GROUP_HEIGHT] = [48, 116, 26];
/** The most that the server gives in one view. */
const MAX_IN_VIEW = 64;
const MAX_ROWS = 100_000;
const SPARE_ROWS = 3;
export const AXIS_HEIGHT = parseFloat(styled("axis-height"));

/**
 * @typedef {object} Row
 * @property {string} name
 * @property {number} capacity
 * @property {Record<string, string>} labels
 * @property {number} [index]
 * @property {number} [top]
 * @property {number} [height]
 * @property {{name: string, size: number}} [group] Set on the first row of a group, whose heading is above it.
 */

export class Rows {
  /** @type {Row[]} */
  all = [];
  /** @type {Row[]} Also while the rows are orders. */
  resources = [];
  /** @type {Map<string, Row>} */
  byName = new Map();
  /** @type {string[]} Those of the resources. */
  labelKeys = [];
  isCutShort = false;
  /** The name of the row that the keyboard is on. */
  cursor = "";
  #headed = [];
  #headedCursor = "";

  /** @param {import("./view.js").View} view */
  async loadResources({ namespace, rowFilter: filter, groupBy, hasOrderRows }) {
    const listed = await this.#list("resources", { namespace, filter }, (answer) => answer.resources);
    this.resources = listed.sort((a, b) => naturally(a.name, b.name));
    this.labelKeys = [...new Set(listed.flatMap((row) => Object.keys(row.labels)))];
    if (!hasOrderRows) this.#place(grouped(this.resources, labelKey(groupBy)));
  }

  /** @param {import("./view.js").View} view */
  async loadOrders({ namespace, barFilter: filter }) {
    const names = new Set(await this.#list("orders", { namespace, filter }, (answer) => answer.found));
    this.#place([...names].sort(naturally).map((name) => ({ name, capacity: 1, labels: {} })));
  }

  async #list(route, query, entriesOf) {
    const listed = [];
    let page = "";
    do {
      const answer = await get(route, { ...query, page });
      listed.push(...entriesOf(answer));
      page = answer.next;
    } while (page && listed.length < MAX_ROWS);
    this.isCutShort = page !== "";
    return listed;
  }

  /** @param {Row[]} rows */
  #place(rows) {
    let top = AXIS_HEIGHT;
    for (const [index, row] of rows.entries()) {
      if (row.group) top += GROUP_HEIGHT;
      Object.assign(row, { index, top, height: row.capacity > 1 ? SHARED_HEIGHT : PLAIN_HEIGHT });
      top += row.height;
    }
    this.all = rows;
    this.byName = new Map(rows.map((row) => [row.name, row]));
    byId("rows").style.height = `${top}px`;
  }

  /**
   * The row at a height of the chart, or the nearest.
   * @param {number} y
   */
  at(y) {
    const depth = y + byId("board").scrollTop;
    let [low, high] = [0, this.all.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.all[middle].top + this.all[middle].height > depth) high = middle;
      else low = middle + 1;
    }
    return this.all.at(low);
  }

  /**
   * The row so many further down, or the last on the way.
   * @param {string} name
   * @param {number} by
   */
  beside(name, by) {
    const index = (this.byName.get(name)?.index ?? 0) + by;
    return this.all.at(Math.min(Math.max(index, 0), this.all.length - 1));
  }

  /** The row of the cursor if that is in view, or else the first that is. */
  get current() {
    const rows = this.inView();
    return rows.find((row) => row.name === this.cursor) ?? rows.at(0);
  }

  /**
   * Puts the cursor on a row, and scrolls no further than it takes to show it.
   * @param {string} name
   */
  reveal(name, isCentred = false) {
    const [row, board] = [this.byName.get(name), byId("board")];
    if (!row) return;
    this.cursor = name;
    const highest = row.top + row.height - board.clientHeight;
    const lowest = row.top - AXIS_HEIGHT - (row.group ? GROUP_HEIGHT : 0);
    if (board.scrollTop >= highest && board.scrollTop <= lowest) return;
    board.scrollTop = isCentred ? (highest + lowest) / 2 : Math.min(Math.max(board.scrollTop, highest), lowest);
  }

  inView(spare = 0) {
    const { scrollTop, clientHeight } = byId("board");
    const first = this.at(AXIS_HEIGHT)?.index ?? 0;
    const nearby = this.all.slice(Math.max(0, first - spare), first + MAX_IN_VIEW - SPARE_ROWS);
    return nearby.filter((row) => row.top < scrollTop + clientHeight + spare * PLAIN_HEIGHT);
  }

  namesToLoad() {
    return this.inView(SPARE_ROWS).map((row) => row.name);
  }

  /** Where to look for a busy stretch. */
  resourcesToSearch() {
    const hasResourceRows = this.byName.get(this.resources[0]?.name) === this.resources[0];
    return hasResourceRows ? this.namesToLoad() : this.resources.slice(0, MAX_IN_VIEW).map((row) => row.name);
  }

  showHeadings() {
    const rows = this.inView(SPARE_ROWS);
    const isSame = rows.length === this.#headed.length && rows.every((row, index) => row === this.#headed[index]);
    if (isSame && this.cursor === this.#headedCursor) return;
    this.#headed = rows;
    this.#headedCursor = this.cursor;
    const groups = rows.filter((row) => row.group).map(groupHeading);
    byId("rows").replaceChildren(...rows.map((row) => heading(row, row.name === this.cursor)), ...groups);
  }
}

/**
 * Those without the label come last.
 * @param {Row[]} rows
 * @param {string} key
 */
function grouped(rows, key) {
  if (!key) return rows;
  const groups = Map.groupBy(rows, ({ labels }) => (Object.hasOwn(labels, key) ? labels[key] : ""));
  const values = [...groups.keys()].sort((a, b) => Number(!a) - Number(!b) || naturally(a, b));
  return values.flatMap((value) => {
    const members = groups.get(value);
    members[0].group = { name: value || `No ${key}`, size: members.length };
    return members;
  });
}

/** @param {Row} row @param {boolean} isCurrent */
function heading({ name, capacity, labels, top, height }, isCurrent) {
  const notes = [...(capacity > 1 ? [counted(capacity, "unit")] : []), ...labelTerms(labels)];
  const item = classed("row", "li", element("b", name), element("small", clipped(notes.join(" · "), 100)));
  item.title = [name, ...notes.map((note) => clipped(note, 100))].join("\n");
  if (isCurrent) item.ariaCurrent = "true";
  Object.assign(item.style, { top: `${top}px`, height: `${height}px` });
  return item;
}

/** @param {Row} row */
function groupHeading({ group, top }) {
  const item = classed("group", "li", element("b", group.name), element("small", group.size.toLocaleString()));
  Object.assign(item.style, { top: `${top - GROUP_HEIGHT}px`, height: `${GROUP_HEIGHT}px` });
  return item;
}
