// The form for a new task or order, and the change that it proposes.

import { byId, labelTerms } from "../dom.js";
import { DAY, HOUR, SECOND } from "../time.js";
import { frozenUntil, placeOf, sideEffects } from "./batch.js";
import { call, Failure, intervalOf, timestamp } from "./rpc.js";

const USUAL_DEADLINE = 28 * DAY;
const MAX_SUGGESTED = 200;

/** @import {Board} from "../board.js" */

/** @param {Board} board */
export function listenToForm(board) {
  const form = byId("work-form");
  byId("add-work").onclick = () => open(board);
  byId("add-step").onclick = () => addStep().querySelector("input").focus();
  byId("close-work").onclick = () => byId("work").close();
  form.onsubmit = () => {
    const tasks = tasksOf(new FormData(form), board);
    board.proposal.propose(inserting(board, form.elements.job.value.trim(), tasks));
  };
  form.onreset = () => {
    byId("steps").replaceChildren();
    addStep();
  };
  form.reset();
}

/**
 * It keeps what was last typed, so that a refused order can be amended.
 * @param {Board} board
 */
function open({ view, loader, proposal }) {
  proposal.cancel();
  const { earliest, deadline } = byId("work-form").elements;
  earliest.value ||= view.clock.isoMinute(frozenUntil());
  deadline.value ||= view.clock.isoMinute(frozenUntil() + USUAL_DEADLINE);
  const { resources } = loader.rows;
  const terms = [...new Set(resources.flatMap((row) => labelTerms(row.labels)))].slice(0, MAX_SUGGESTED);
  const names = resources.slice(0, MAX_SUGGESTED).map((row) => row.name);
  byId("needs").replaceChildren(...[...names, ...terms].map((text) => new Option(text)));
  byId("work").showModal();
}

function addStep() {
  const step = byId("step").content.firstElementChild.cloneNode(true);
  step.querySelector("button").onclick = () => {
    step.remove();
    byId("add-step").focus();
  };
  byId("steps").append(step);
  return step;
}

/** @param {FormData} data @param {Board} board */
function tasksOf(data, { view, loader }) {
  const texts = (field) => data.getAll(field).map((value) => `${value}`.trim());
  const [[name], [due], titles, needs, hours] = ["job", "due", "title", "needs", "hours"].map(texts);
  const window = intervalOf(["earliest", "deadline"].map((field) => view.clock.parseIsoMinute(data.get(field))));
  const isOrder = needs.length > 1;
  const idOf = (index) => (isOrder ? `${name}-${index + 1}` : name);
  const names = new Set(loader.rows.resources.map((row) => row.name));
  return needs.map((text, index) => ({
    id: idOf(index),
    order: isOrder ? name : "",
    after: index > 0 ? [{ id: idOf(index - 1) }] : [],
    duration: `${Math.round((Number(hours[index]) * HOUR) / SECOND)}s`,
    windows: [window],
    needs: (names.has(text) ? [text] : text.split(" + ")).map((part) => needOf(part.trim(), names)),
    labels: titles[index] ? { title: titles[index] } : {},
    pausable: data.has("pausable"),
    due: due && index === needs.length - 1 ? timestamp(view.clock.parseIsoMinute(due)) : undefined,
  }));
}

/**
 * A resource's name, or a label such as `class=mill`.
 * @param {string} text
 * @param {Set<string>} names
 */
function needOf(text, names) {
  const equals = text.indexOf("=");
  if (equals < 0 || names.has(text)) return { resources: [text] };
  return { selector: { [text.slice(0, equals).trim()]: text.slice(equals + 1).trim() } };
}

/**
 * A Batch cannot make a movable task. So this commits only if a second dry run still gives what was shown, and allows
 * the real call no more moves than that.
 * @param {Board} board
 * @param {string} name
 * @param {object[]} tasks
 * @returns {import("./changes.js").Change}
 */
function inserting(board, name, tasks) {
  const { namespace, clock } = board.view;
  const preview = async (signal) => {
    const frozen = frozenUntil();
    const insert = (options, stop = undefined) =>
      call("AllocatorService/InsertOrder", { namespace, tasks, frozenBefore: timestamp(frozen), ...options }, stop);
    const answer = await insert({ validateOnly: true }, signal);
    if (answer.replayed) throw new Error(`${name} is in the schedule already.`);
    const placed = answer.reservations.map(placeOf);
    const shown = (own) => JSON.stringify([own.reservations.map(placeOf), own.moves]);
    const commit = async () => {
      if (Date.now() > placed[0].work[0] || shown(await insert({ validateOnly: true })) !== shown(answer)) {
        throw new Failure({ code: "aborted", message: "it would now be placed otherwise" });
      }
      await insert({ maxMoves: answer.moves?.length ?? 0 });
      byId("work-form").reset();
    };
    board.reveal(placed[0]);
    const summary = `It would be ready ${clock.brief(placed.at(-1).work[1])}.`;
    return { placed, ...sideEffects(answer), summary, commit };
  };
  return { heading: `Add ${name}`, verb: "Add", done: `Added ${name}`, preview };
}
