// The keyboard. A letter presses the button that names it in `aria-keyshortcuts`, if that button is on offer.

import { byId } from "./dom.js";

const PAN_STEP = 0.15;

/** @import {Board} from "./board.js" */

/**
 * @param {Board} board
 * @param {import("./gestures.js").Gestures} gestures
 * @param {import("./edit/dock.js").Dock} dock
 */
export function listenToKeys(board, gestures, dock) {
  addEventListener("keydown", (event) => {
    const target = /** @type {HTMLElement} */ (event.target);
    if (event.ctrlKey || event.metaKey || event.altKey || !event.key || target.closest("dialog, search")) return;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (key === "Escape") return backOut(board, gestures, target);
    if (target.closest("input, select") || (key === "Enter" && target.closest("button"))) return;
    const accepting = { Enter: () => event.repeat || board.drafting.isDragging || dock.accept() };
    const drafting = board.drafting.draft && draftKeys(board, event.shiftKey);
    const action = { ...viewKeys(board), ...accepting, ...drafting }[key] ?? shortcut(key);
    if (!action) return;
    event.preventDefault();
    action();
  });
}

/**
 * One level at a time.
 * @param {Board} board
 */
function backOut(board, gestures, target) {
  if (board.proposal.change) board.proposal.cancel();
  else if (target === byId("title")) target.value = board.selection.record?.labels.title ?? "";
  else board.selection.choose();
  gestures.abandon();
  board.point(null);
  byId("board").focus();
}

function shortcut(key) {
  const controls = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[aria-keyshortcuts]")]);
  const control = controls.find(
    (own) => own.ariaKeyShortcuts.toLowerCase() === key.toLowerCase() && !own.closest("[hidden]"),
  );
  return control && (() => (control instanceof HTMLInputElement ? focusOn(control) : control.click()));
}

/** @param {HTMLInputElement} input */
function focusOn(input) {
  input.focus();
  input.select();
}

/** @param {Board} board */
function viewKeys(board) {
  const { view, loader } = board;
  const page = Math.max(1, loader.rows.inView().length - 2);
  return {
    ArrowLeft: () => view.pan(-PAN_STEP),
    ArrowRight: () => view.pan(PAN_STEP),
    ArrowUp: () => moveCursor(board, -1),
    ArrowDown: () => moveCursor(board, 1),
    PageUp: () => moveCursor(board, -page),
    PageDown: () => moveCursor(board, page),
    Home: () => moveCursor(board, -Infinity),
    End: () => moveCursor(board, Infinity),
    "=": () => byId("zoom-in").click(),
    n: () => selectNext(board, 1),
    p: () => selectNext(board, -1),
  };
}

/** @param {Board} board @param {boolean} isEndOnly */
function draftKeys({ drafting }, isEndOnly) {
  return {
    ArrowLeft: () => drafting.nudge({ steps: -1, isEndOnly }),
    ArrowRight: () => drafting.nudge({ steps: 1, isEndOnly }),
    ArrowUp: () => drafting.nudge({ rows: -1 }),
    ArrowDown: () => drafting.nudge({ rows: 1 }),
  };
}

/**
 * The first press of an arrow only shows the cursor.
 * @param {Board} board
 * @param {number} by
 */
function moveCursor({ loader: { rows }, repaint }, by) {
  const { current } = rows;
  if (!current) return;
  const isHidden = current.name !== rows.cursor && Math.abs(by) === 1;
  rows.reveal(isHidden ? current.name : rows.beside(current.name, by).name);
  repaint();
}

/**
 * Steps through the bars in view, from the selected one or else from the row of the cursor.
 * @param {Board} board
 */
function selectNext(board, by) {
  const { rows, scene } = board.loader;
  const targets = board.chart.targets.filter(({ bar }) => bar);
  targets.sort((a, b) => a.row.index - b.row.index || a.bar.work[0] - b.bar.work[0]);
  const selected = board.selection.barIn(scene);
  const current = targets.findIndex(
    ({ bar, row }) => bar.id === selected?.id && row.name === selected.row && row.name === rows.cursor,
  );
  const first = Math.max(
    0,
    targets.findIndex(({ row }) => row.index >= rows.current.index),
  );
  const next = targets.at((current < 0 ? first + Math.min(by, 0) : current + by) % targets.length);
  if (next) board.choose(next);
}
