// The changes that can be drawn on the chart, and release. Each preview reads afresh all that it depends on.

import { commit, frozenUntil, placeOf, sideEffects, slotOf } from "./batch.js";
import { call, intervalOf, stretchOf, timestamp } from "./rpc.js";

/**
 * @import {Bar, Stretch} from "../scene.js"
 *
 * @typedef {object} Draft What the user has drawn.
 * @property {"move" | "booking" | "outage"} kind
 * @property {string} id Of the reservation or the outage.
 * @property {string} name
 * @property {string} row
 * @property {Record<string, string>} [rowLabels]
 * @property {Stretch} work
 * @property {Bar} [bar] The one that is being moved.
 * @property {boolean} [isStretched]
 * @property {boolean} [mayEvict]
 *
 * @typedef {{id: string, title?: string, order?: string, work: Stretch,
 *   claims: {resource: string, held: Stretch, gaps: Stretch[]}[]}} Place
 *
 * @typedef {object} Outcome What a dry run showed.
 * @property {Place[]} placed
 * @property {{before: Place, after: Place}[]} moves
 * @property {Place[]} evicted
 * @property {string} [summary]
 * @property {{name: string, before: string, after: string}[]} [figures]
 * @property {(title: string) => Promise<void>} [commit] Absent if there is nothing to commit.
 *
 * @typedef {object} Change
 * @property {string} heading
 * @property {string} verb For the button that commits it.
 * @property {string} done What to say afterwards.
 * @property {Draft} [draft]
 * @property {(signal: AbortSignal, onProgress: (share: number, text: string) => void) => Promise<Outcome>} preview
 */

/** @param {string} namespace @param {Draft} draft @returns {Change} */
export function changeOf(namespace, draft) {
  return { move: moving, booking, outage }[draft.kind](namespace, draft);
}

const dryRun = (frozen, evict = undefined) => ({
  validateOnly: true,
  makeRoom: { frozenBefore: timestamp(frozen), evict },
});

/** @param {string} namespace @param {Draft} draft @returns {Change} */
function moving(namespace, draft) {
  const { id, name, isStretched } = draft;
  const preview = async (signal) => {
    const frozen = frozenUntil();
    const { reservation } = await call("ReservationService/GetReservation", { namespace, id }, signal);
    const subject = { id, ifVersion: reservation.version };
    const tryOut = (slot) =>
      call("ReservationService/Reschedule", { namespace, ...subject, ...slot, ...dryRun(frozen) }, signal);
    const answer = await tryOut(await newSlot(reservation, draft, tryOut));
    const operation = { reschedule: { ...subject, ...slotOf(answer.reservation) } };
    return {
      placed: [placeOf(answer.reservation)],
      summary: breach(reservation.task ?? reservation.pinnedTask, draft, stretchOf(answer.reservation.interval)),
      ...sideEffects(answer),
      commit: () => commit(namespace, [operation], answer, frozen),
    };
  };
  const done = `${isStretched ? "Stretched" : "Moved"}${draft.bar.kind === "movable" ? " and pinned" : ""} ${name}`;
  const verb = isStretched ? "Stretch" : "Move";
  return { heading: `${verb} ${name}`, verb, done, draft, preview };
}

/**
 * A planner may overrule a task's terms, but should know.
 * @param {any} task
 * @param {Draft} draft
 * @param {Stretch} work
 */
function breach(task, { bar, row, rowLabels }, [start, end]) {
  if (!task) return undefined;
  const allows = ({ resources = [], options = [], selector }) =>
    resources.includes(row) ||
    options.some(({ resource }) => resource === row) ||
    (selector && Object.entries(selector).every(([key, value]) => rowLabels[key] === value));
  if (row !== bar.row && !task.needs.some(allows)) return `Its task does not allow ${row}.`;
  const isInWindow = task.windows?.map(stretchOf).some(([from, to]) => from <= start && end <= to) ?? true;
  return isInWindow ? undefined : "This is outside its window.";
}

/**
 * The fields of a Reschedule to where a draft is.
 * @param {any} reservation
 * @param {Draft} draft
 * @param {(slot: object) => Promise<any>} tryOut
 */
async function newSlot(reservation, { bar, row, work, isStretched }, tryOut) {
  const start = timestamp(work[0]);
  if (row === bar.row) return isStretched ? { interval: intervalOf(work) } : { start };
  if (!reservation.claims.some((claim) => claim.resource === bar.row)) {
    throw new Error(`It is no longer on ${bar.row}.`);
  }

  const old = stretchOf(reservation.interval);
  const claims = reservation.claims.map(({ resource, units }) => ({
    resource: resource === bar.row ? row : resource,
    units,
  }));
  const needs = (reservation.task ?? reservation.pinnedTask)?.needs ?? [];
  const option = needs.flatMap((need) => need.options ?? []).find(({ resource }) => resource === row);
  let end = work[1];
  if (!isStretched && reservation.pausable) {
    // Only the server knows when it would end, and setup and teardown count from there.
    end = stretchOf((await tryOut({ start, claims })).reservation.interval)[1];
  } else if (!isStretched) {
    end = work[0] + (option?.duration ? parseFloat(option.duration) * 1000 : old[1] - old[0]);
  }
  const withMargins = claims.map((claim, index) => {
    const held = stretchOf(reservation.claims[index].interval);
    return { ...claim, interval: intervalOf([work[0] - (old[0] - held[0]), end + (held[1] - old[1])]) };
  });
  return { interval: intervalOf([work[0], end]), claims: withMargins };
}

/** @param {string} namespace @param {Draft} draft @returns {Change} */
function booking(namespace, draft) {
  const reserve = { id: draft.id, interval: intervalOf(draft.work), claims: [{ resource: draft.row }] };
  const preview = async (signal) => {
    const frozen = frozenUntil();
    const answer = await call("ReservationService/Reserve", { namespace, ...reserve, ...dryRun(frozen) }, signal);
    const titled = (title) => ({ reserve: { ...reserve, labels: title ? { title } : {} } });
    return {
      placed: [{ ...placeOf(answer.reservation), title: draft.name }],
      ...sideEffects(answer),
      commit: (title) => commit(namespace, [titled(title)], answer, frozen),
    };
  };
  return { heading: `Book ${draft.row}`, verb: "Book", done: `Booked ${draft.row}`, draft, preview };
}

/**
 * A Batch cannot add an outage, so it puts the resource as the dry run left it.
 * @param {string} namespace
 * @param {Draft} draft
 * @returns {Change}
 */
function outage(namespace, draft) {
  const preview = async (signal) => {
    const frozen = frozenUntil();
    const named = { namespace, name: draft.row };
    const { version } = (await call("ResourceService/GetResource", named, signal)).resource;
    const outage = { id: draft.id, interval: intervalOf(draft.work) };
    const options = dryRun(frozen, draft.mayEvict ? "EVICTION_ANY" : undefined);
    const answer = await call("ResourceService/AddOutage", { ...named, outage, ...options }, signal);
    const operation = { putResource: { resource: answer.resource, ifVersion: version } };
    return { placed: [], ...sideEffects(answer), commit: () => commit(namespace, [operation], answer, frozen) };
  };
  const done = `Entered the breakdown of ${draft.row}`;
  return { heading: `${draft.row} breaks down`, verb: "Accept", done, draft, preview };
}

/** @param {string} namespace @param {string} id @param {string} name @returns {Change} */
export function releasing(namespace, id, name) {
  const preview = async (signal) => {
    const { reservation } = await call("ReservationService/GetReservation", { namespace, id }, signal);
    const answer = { evicted: [reservation] };
    const summary = "This cannot be undone.";
    return { placed: [], ...sideEffects(answer), summary, commit: () => commit(namespace, [], answer, frozenUntil()) };
  };
  return { heading: `Release ${name}`, verb: "Release", done: `Released ${name}`, preview };
}
