// What the user has chosen to look at. The address holds it, so that it can be bookmarked.

import { Clock, DAY, FIRST, LAST } from "./time.js";

const SHORTEST_VIEW = 10;
const SAVING_PAUSE = 200;
/** The name in the address of each choice that is text. */
const CHOICES = {
  namespace: "namespace",
  rowFilter: "resources",
  barFilter: "reservations",
  groupBy: "group",
  colourBy: "colour",
};

/**
 * The key of a choice such as `label:customer`, and otherwise empty.
 * @param {string} choice
 */
export const labelKey = (choice) => (choice.startsWith("label:") ? choice.slice("label:".length) : "");

export class View {
  namespace = "";
  rowFilter = "";
  barFilter = "";
  /** Each is empty, `order`, or `label:` and a key. */
  groupBy = "";
  colourBy = "";
  from = 0;
  to = 0;
  clock = new Clock(false);
  #saving = 0;

  /** @param {() => void} onMove */
  constructor(onMove) {
    this.onMove = onMove;
  }

  get length() {
    return this.to - this.from;
  }

  get hasOrderRows() {
    return this.groupBy === "order";
  }

  /** Shows `length` from `from` on, as far as the years 1 to 9999 allow. */
  moveTo(from, length = this.length) {
    const allowed = Math.min(Math.max(length, SHORTEST_VIEW), LAST - FIRST);
    this.from = Math.min(Math.max(from, FIRST), LAST - allowed);
    this.to = Math.min(this.from + allowed, LAST);
    this.save();
    this.onMove();
  }

  /** @param {number} by A share of the view. */
  pan(by) {
    this.moveTo(this.from + by * this.length);
  }

  /** @param {number} factor @param {number} around A share of the view. */
  zoom(factor, around = 0.5) {
    const next = Math.max(this.length * factor, SHORTEST_VIEW);
    this.moveTo(this.from + around * (this.length - next), next);
  }

  /** @param {import("./scene.js").Stretch} stretch */
  fit([start, end]) {
    this.moveTo(start - (end - start) * 0.05, (end - start) * 1.1);
  }

  /**
   * Centres a stretch that is out of view, and zooms in on one too short to see.
   * @param {number[]} stretch
   */
  reveal([start, end]) {
    const length = end - start < this.length / 200 ? (end - start) * 20 : this.length;
    if (length === this.length && start < this.to && this.from < end) return;
    this.moveTo(Math.min((start + end - length) / 2, start - length / 10), length);
  }

  /** Late in the day, what is coming matters more than the morning. */
  showToday() {
    const now = Date.now();
    this.moveTo(Math.max(this.clock.floor(now, "day"), this.clock.floor(now - DAY / 4, "hour")), 2 * DAY);
  }

  /** Returns whether the address has times. */
  readAddress() {
    const given = new URLSearchParams(location.hash.slice(1));
    this.clock = new Clock(given.get("zone") === "UTC");
    for (const [field, name] of Object.entries(CHOICES)) this[field] = given.get(name) ?? "";
    const [from, to] = ["from", "to"].map((name) => Date.parse(given.get(name)));
    if (from < to) this.moveTo(from, to - from);
    else this.showToday();
    return from < to;
  }

  save() {
    clearTimeout(this.#saving);
    this.#saving = setTimeout(() => this.#writeAddress(), SAVING_PAUSE);
  }

  #writeAddress() {
    const [from, to] = [this.from, this.to].map((time) => new Date(time).toISOString());
    const choices = Object.entries(CHOICES).map(([field, name]) => [name, this[field]]);
    const entries = [...choices, ["from", from], ["to", to], ["zone", this.clock.isUtc ? "UTC" : ""]];
    const fragment = new URLSearchParams(entries.filter(([, value]) => value));
    history.replaceState(null, "", `#${fragment}`.replaceAll("%3A", ":"));
  }
}
