// Lets the planner rearrange the movable tasks, as a dry run.

import { counted } from "../dom.js";
import { duration, LAST, MINUTE, SECOND } from "../time.js";
import { commit, frozenUntil, sideEffects } from "./batch.js";
import { call, intervalOf, stream, timestamp } from "./rpc.js";

const TIME_LIMIT = 4 * SECOND;
const PROGRESS_TICK = 100;
const MAX_RESERVATIONS = 5000;

/** @param {import("../board.js").Board} board @returns {import("./changes.js").Change} */
export function improving({ view, loader }) {
  const { namespace, clock } = view;
  const field = view.hasOrderRows ? "order" : "resource";
  const inView = loader.rows
    .inView()
    .map((row) => ({ [field]: row.name, overlapping: intervalOf([view.from, view.to]) }));

  const preview = async (signal, onProgress) => {
    const frozen = frozenUntil();
    onProgress(0, "Reading the schedule…");
    const { records, isWhole } = await upcoming(namespace, frozen, inView, signal);
    // What is on a lane belongs to the lane's allocator.
    const movable = records.filter(({ task, claims }) => task && claims[0].track === undefined);
    const scope = `${counted(movable.length, "movable task")}${isWhole ? "" : " in view"}`;
    const nothing = { placed: [], moves: [], evicted: [] };
    if (movable.length === 0)
      return { ...nothing, summary: `There is no movable work ${isWhole ? "ahead" : "in view"}.` };

    const request = {
      namespace,
      tasks: movable.map((record) => record.task),
      objective: movable.some(({ task }) => task.due) ? "OBJECTIVE_LATENESS" : "OBJECTIVE_MAKESPAN",
      timeLimit: `${TIME_LIMIT / SECOND}s`,
      frozenBefore: timestamp(frozen),
      moveExisting: true,
      // Compares with the terms as they are stored, rather than with the requests that made them.
      updateExisting: true,
      validateOnly: true,
    };
    const { moves, isOptimal } = await plan(request, signal, (share, best) => {
      const soFar = best?.end ? ` So far it ends ${clock.brief(Date.parse(best.end))}.` : "";
      onProgress(share, `Rearranging ${scope}…${soFar}`);
    });

    const before = measure(movable, []);
    const after = measure(movable, moves);
    const isBetter = after.lateness < before.lateness || (after.lateness === before.lateness && after.end < before.end);
    const figures = figuresOf(before, isBetter ? after : before, clock);
    if (!isBetter)
      return { ...nothing, figures, summary: `No better schedule ${isOptimal ? "exists" : "was found"} for ${scope}.` };
    const proof = isOptimal ? ", and no schedule is better" : "";
    return {
      placed: [],
      ...sideEffects({ moves }, new Map(movable.map(({ id, labels }) => [id, labels]))),
      figures,
      summary: `Looked at ${scope}. ${moves.length.toLocaleString()} would move${proof}.`,
      commit: () => commit(namespace, [], { moves }, frozen),
    };
  };
  return { heading: "Improve the schedule", verb: "Accept", done: "Improved the schedule", preview };
}

/** All the reservations that have not ended or, if those are too many, the ones in view. */
async function upcoming(namespace, frozen, inView, signal) {
  const list = (filter) =>
    call("ReservationService/ListReservations", { namespace, pageSize: MAX_RESERVATIONS, ...filter }, signal);
  const all = await list({ overlapping: intervalOf([frozen, LAST]) });
  if (!all.nextPageToken) return { records: all.reservations ?? [], isWhole: true };
  const records = new Map();
  for (const filter of inView) {
    const { reservations = [], nextPageToken } = await list(filter);
    for (const record of reservations) if (Date.parse(record.interval.end) > frozen) records.set(record.id, record);
    if (nextPageToken || records.size > MAX_RESERVATIONS) {
      throw new Error(`More than ${counted(MAX_RESERVATIONS, "reservation")} are in view. Zoom in on what to improve.`);
    }
  }
  return { records: [...records.values()], isWhole: false };
}

async function plan(request, signal, onProgress) {
  const began = performance.now();
  const moves = [];
  let best = null;
  let isOptimal = false;
  const ticking = setInterval(
    () => onProgress(Math.min((performance.now() - began) / TIME_LIMIT, 1), best),
    PROGRESS_TICK,
  );
  try {
    for await (const { progress, result } of stream("PlanningService/Plan", request, signal)) {
      best = progress ?? best;
      moves.push(...(result?.moves ?? []));
      isOptimal ||= result?.stopReason === "STOP_REASON_OPTIMAL";
    }
  } finally {
    clearInterval(ticking);
  }
  return { moves, isOptimal };
}

/** The last end, the weighted lateness and the number of late tasks, once the moves are made. */
function measure(records, moves) {
  const moved = new Map(moves.map(({ id, after }) => [id, after.interval]));
  const total = { end: -Infinity, lateness: 0, late: 0 };
  for (const { id, interval, task } of records) {
    const end = Date.parse((moved.get(id) ?? interval).end);
    const overdue = task.due ? Math.max(0, end - Date.parse(task.due)) : 0;
    total.end = Math.max(total.end, end);
    total.lateness += overdue * (task.weight ?? 1);
    total.late += Number(overdue > 0);
  }
  return total;
}

function figuresOf(before, after, clock) {
  const figure = (name, write) => ({ name, before: write(before), after: write(after) });
  const rounded = (length) => (length > 10 * MINUTE ? Math.round(length / MINUTE) * MINUTE : length);
  return [
    figure("Ends", ({ end }) => clock.brief(end)),
    figure("Lateness", ({ lateness }) => (lateness ? duration(rounded(lateness)) : "none")),
    figure("Late tasks", ({ late }) => late.toLocaleString()),
  ];
}
