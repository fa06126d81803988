// What there is to say about a reservation, as names and values.

import { clipped, counted, element } from "./dom.js";
import { duration } from "./time.js";

const KINDS = { fixed: "Fixed", movable: "Movable", hold: "Hold" };
const [MAX_GAPS, MAX_CLAIMS, MAX_WINDOWS, MAX_LABELS] = [3, 8, 3, 12];

/**
 * @import {Bar, Stretch} from "./scene.js"
 * @import {Clock} from "./time.js"
 * @typedef {{id: string, version: string, kind: string, isPinned: boolean, isMovable: boolean, order: string,
 *   work: Stretch, claims: {resource: string, units: number}[], claimCount: number, windows: Stretch[],
 *   after: string[], due: number | null, priority: number, expires: number | null,
 *   labels: Record<string, string>}} Reservation
 */

/**
 * Pairs of a name and a value as the children of a `dl`. What is not a pair is left out.
 * @param {any[]} facts
 */
export const factList = (facts) =>
  facts.filter(Boolean).map(([name, value]) => element("div", element("dt", name), element("dd", value)));

/**
 * Either may be missing, but not both.
 * @param {Bar} bar
 * @param {Reservation} record
 * @param {Clock} clock
 */
export function reservationFacts(bar, record, clock) {
  const { id, kind, order, work } = record ?? bar;
  const isPinned = record ? record.isPinned : bar.pinned;
  return [
    (record?.labels.title ?? bar?.title) && ["Id", id],
    ["Kind", isPinned ? `${KINDS[kind]}, pinned` : KINDS[kind]],
    order && ["Order", order],
    ["When", clock.stretch(work)],
    ["Length", duration(work[1] - work[0])],
    ...(bar ? holdingFacts(bar, clock) : []),
    ...(record ? recordFacts(record, clock) : []),
  ];
}

/** @param {Bar} bar @param {Clock} clock */
function holdingFacts({ work, held, gaps }, clock) {
  return [
    ...gaps.slice(0, MAX_GAPS).map((gap, index) => [index ? "and" : "Not held", clock.stretch(gap)]),
    gaps.length > MAX_GAPS && ["and", "in further gaps"],
    held[0] < work[0] && ["Setup", duration(work[0] - held[0])],
    held[1] > work[1] && ["Teardown", duration(held[1] - work[1])],
  ];
}

/** @param {Reservation} record @param {Clock} clock */
function recordFacts({ work, claims, claimCount, windows, after, due, priority, expires, labels }, clock) {
  const names = claims
    .slice(0, MAX_CLAIMS)
    .map(({ resource, units }) => (units > 1 ? `${resource} ×${units}` : resource));
  if (claimCount > names.length) names.push(`and ${claimCount - names.length} more`);
  const entries = Object.entries(labels).filter(([key]) => key !== "title");
  return [
    ["Holds", names.join(", ")],
    ...windows.slice(0, MAX_WINDOWS).map((window, index) => [index ? "or" : "Window", clock.stretch(window)]),
    windows.length > MAX_WINDOWS && ["or", "in further windows"],
    after.length > 0 && ["After", clipped(after.join(", "), 200)],
    due !== null && ["Due", clock.instant(due)],
    due !== null && due < work[1] && ["Late by", duration(work[1] - due)],
    priority !== 0 && ["Priority", `${priority}`],
    expires !== null && ["Expires", clock.instant(Math.floor(expires / 1000) * 1000)],
    ...entries.slice(0, MAX_LABELS).map(([key, value]) => [key, clipped(value, 200)]),
    entries.length > MAX_LABELS && ["and", counted(entries.length - MAX_LABELS, "more label")],
  ];
}
