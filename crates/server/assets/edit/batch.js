// Turns the answer of a dry run into what the page shows, and into the Batch that commits exactly that.

import { MINUTE } from "../time.js";
import { call, Failure, stretchOf } from "./rpc.js";

/** @import {Outcome, Place} from "./changes.js" */

const FREEZE_STEP = 5 * MINUTE;

/** What starts before this stays put. It lies a little ahead, which leaves time to look at a preview. */
export const frozenUntil = () => Math.ceil((Date.now() + MINUTE) / FREEZE_STEP) * FREEZE_STEP;

/**
 * Of a reservation, or of a slot with an id.
 * @returns {Place}
 */
export function placeOf({ id, interval, claims, order = undefined, labels = undefined }) {
  const shown = ({ resource, interval, gaps = [] }) => ({
    resource,
    held: stretchOf(interval),
    gaps: gaps.map(stretchOf),
  });
  return { id, order, title: labels?.title, work: stretchOf(interval), claims: claims.map(shown) };
}

/**
 * The moves in order of time, and the evictions.
 * @param {{moves?: any[], evicted?: any[]}} dryRun
 * @param {Map<string, Record<string, string>>} labels By id, where they are known.
 * @returns {Pick<Outcome, "moves" | "evicted">}
 */
export function sideEffects({ moves = [], evicted = [] }, labels = new Map()) {
  const shown = moves.map(({ id, before, after }) => ({
    before: placeOf({ id, ...before }),
    after: placeOf({ id, ...after, labels: labels.get(id) }),
  }));
  return { moves: shown.sort((a, b) => a.before.work[0] - b.before.work[0]), evicted: evicted.map(placeOf) };
}

/** Gaps follow from the resource's hours, so a request need not carry them. */
export const slotOf = ({ interval, claims }) => ({ interval, claims: claims.map(({ gaps: _, ...claim }) => claim) });

/**
 * Commits `operations` with the moves and evictions of their dry run, or nothing.
 * @param {string} namespace
 * @param {object[]} operations
 * @param {{moves?: any[], evicted?: any[]}} dryRun
 * @param {number} frozen What the dry run was given as `frozenBefore`.
 */
export async function commit(namespace, operations, { moves = [], evicted = [] }, frozen) {
  const starts = moves.flatMap(({ before, after }) => [before, after].map((slot) => Date.parse(slot.interval.start)));
  if (starts.some((start) => frozen <= start && start < Date.now())) {
    throw new Failure({ code: "aborted", message: "some of the work would have begun by now" });
  }
  const moving = moves.map(({ id, version, after }) => ({
    reschedule: { id, ifVersion: version, keepMovable: true, ...slotOf(after) },
  }));
  // A release changes the version of the steps after it, so releases come last, and the latest of them first.
  const releasing = evicted
    .toSorted((a, b) => Date.parse(b.interval.start) - Date.parse(a.interval.start))
    .map(({ id, version }) => ({ release: { id, ifVersion: version } }));
  await call("ReservationService/Batch", {
    namespace,
    checkAtEnd: true,
    operations: [...operations, ...moving, ...releasing],
  });
}
