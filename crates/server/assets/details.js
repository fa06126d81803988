// The card that tells about what is under the pointer.

import { get, sleep } from "./api.js";
import { byId, clipped, counted, element } from "./dom.js";
import { duration } from "./time.js";

const KINDS = { fixed: "Fixed", movable: "Movable", hold: "Hold" };
/** A pointer that only passes over a bar asks the server nothing. */
const LINGER = 60;
const MAX_GAPS = 3;
const [MAX_WINDOWS, MAX_LABELS, GAP] = [3, 12, 14];

export class Details {
  /** The reservation to outline, with the other steps of its order, and the windows within which it may move. */
  focus = null;
  #bar = null;
  #record = null;

  /** @param {() => void} onLoaded */
  constructor(onLoaded) {
    this.onLoaded = onLoaded;
  }

  /** Takes up a target of the chart, or none. */
  aim(target, namespace) {
    const bar = target?.bar ?? null;
    if (bar?.id !== this.#bar?.id) this.#record = null;
    if (bar && bar !== this.#bar) this.#load(bar, namespace);
    this.#bar = bar;
    this.focus = bar && { id: bar.id, order: bar.order, windows: this.#record?.windows ?? [] };
  }

  async #load(bar, namespace) {
    await sleep(LINGER);
    if (bar.id !== this.#bar?.id) return;
    // If it has just ended, the next view drops its bar.
    const record = await get("reservation", { namespace, id: bar.id }).catch(() => null);
    if (bar.id !== this.#bar?.id) return;
    this.#record = record;
    this.onLoaded();
  }

  /** Shows the card beside a point of the window. `step` is the row's load there, if the row shows it. */
  show(target, step, clock, { x, y }) {
    const card = byId("details");
    const [title, facts] = this.#describe(target ?? {}, step, clock) ?? [];
    card.hidden = !title;
    if (!title) return;
    const entries = facts.filter(Boolean).flatMap(([name, value]) => [element("dt", name), element("dd", value)]);
    const parts = [element("h2", title), element("dl", ...entries)];
    // A screen reader would announce the same card again.
    if (!parts.every((part, index) => part.isEqualNode(card.children[index] ?? null))) card.replaceChildren(...parts);
    const beside = (at, size, limit) => `${Math.max(4, at + GAP + size < limit ? at + GAP : at - GAP - size)}px`;
    card.style.left = beside(x, card.offsetWidth, innerWidth);
    card.style.top = beside(y, card.offsetHeight, innerHeight);
  }

  #describe({ row, bar, outage }, step, clock) {
    if (bar) return [bar.id, [...barFacts(bar, clock), ...(this.#record ? recordFacts(this.#record, clock) : [])]];
    if (outage) {
      const units = outage.units === null ? "All units" : `${outage.units} of ${counted(row.capacity, "unit")}`;
      return [`${row.name} is down`, [["When", clock.stretch(outage.during)], ["Out", units]]];
    }
    if (!step) return null;
    const [used, up] = [step.used, step.up].map((units) => +units.toFixed(2));
    const hint = step.isCrowded && ["Reservations", "Zoom in to see them"];
    return [row.name, [["In use", `${used} of ${counted(up, "unit")}`], hint]];
  }
}

function barFacts({ kind, work, held, gaps, order }, clock) {
  return [
    ["Kind", KINDS[kind]],
    order && ["Order", order],
    ["When", clock.stretch(work)],
    ["Length", duration(work[1] - work[0])],
    ...gaps.slice(0, MAX_GAPS).map((gap, index) => [index ? "and" : "Not held", clock.stretch(gap)]),
    gaps.length > MAX_GAPS && ["and", "in further gaps"],
    held[0] < work[0] && ["Setup", duration(work[0] - held[0])],
    held[1] > work[1] && ["Teardown", duration(held[1] - work[1])],
  ];
}

function recordFacts({ claims, claimCount, windows, after, due, priority, expires, labels }, clock) {
  const names = claims.slice(0, 8).map(({ resource, units }) => (units > 1 ? `${resource} ×${units}` : resource));
  if (claimCount > names.length) names.push(`and ${claimCount - names.length} more`);
  const entries = Object.entries(labels);
  return [
    ["Holds", names.join(", ")],
    ...windows.slice(0, MAX_WINDOWS).map((window, index) => [index ? "or" : "Window", clock.stretch(window)]),
    windows.length > MAX_WINDOWS && ["or", "in further windows"],
    after.length > 0 && ["After", clipped(after.join(", "), 200)],
    due !== null && ["Due", clock.instant(due)],
    priority !== 0 && ["Priority", `${priority}`],
    expires !== null && ["Expires", clock.instant(Math.floor(expires / 1000) * 1000)],
    ...entries.slice(0, MAX_LABELS).map(([key, value]) => [key, clipped(value, 200)]),
    entries.length > MAX_LABELS && ["and", counted(entries.length - MAX_LABELS, "more label")],
  ];
}
