// Draws and adjusts a draft, with a pointer or with the keyboard.

import { toast } from "../activity.js";
import { byId } from "../dom.js";
import { FIRST, gridOf, LAST } from "../time.js";
import { changeOf } from "./changes.js";

/** In pixels: the least distance between the times that a drag snaps to, and how near an edge counts as on it. */
const [GRID_PIXELS, EDGE_PIXELS] = [5, 6];
/** The length of a draft that is begun without a pointer, in steps of the grid. */
const FIRST_STEPS = 8;

/**
 * @import {Target} from "../chart/chart.js"
 * @import {Point} from "../chart/pen.js"
 * @import {Bar} from "../scene.js"
 * @import {Draft} from "./changes.js"
 * @typedef {{to: (at: Point) => void, drop: () => void}} Drag
 */

export class Drafting {
  isDragging = false;

  /** @param {import("../board.js").Board} board */
  constructor(board) {
    this.board = board;
  }

  get draft() {
    return this.board.proposal.change?.draft;
  }

  get #grid() {
    return gridOf(this.board.chart.timePerPixel * GRID_PIXELS);
  }

  /**
   * Proposes the present draft with some fields changed.
   * @param {Partial<Draft>} fields
   */
  revise(fields, base = this.draft) {
    const draft = { ...base, ...fields };
    draft.rowLabels = this.board.loader.rows.byName.get(draft.row)?.labels ?? {};
    const [start, end] = draft.work;
    const isValid = FIRST <= start && start < end && end <= LAST;
    if (!isValid || JSON.stringify(draft) === JSON.stringify(this.draft)) return;
    this.board.proposal.propose(changeOf(this.board.view.namespace, draft));
  }

  /**
   * Turns a booking into a breakdown, or back.
   * @param {"booking" | "outage"} kind
   */
  switchTo(kind) {
    this.revise(blank(kind));
  }

  /**
   * Begins in the row of the cursor, where there is something to see.
   * @param {"booking" | "outage"} kind
   */
  startNew(kind) {
    const { view, loader } = this.board;
    if (view.hasOrderRows) return toast("Group the rows by resource to draw on them.");
    const row = loader.rows.current;
    if (!row) return;
    const now = Date.now();
    const start = view.clock.snap(view.from < now && now < view.to ? now : view.from + view.length / 4, this.#grid);
    this.revise({ row: row.name, work: [start, start + FIRST_STEPS * this.#grid] }, blank(kind));
  }

  startMove() {
    const bar = this.board.selection.barIn(this.board.loader.scene);
    if (bar) this.revise({}, lifted(bar));
  }

  /** Shifts the draft by steps of the grid and by rows, or its end alone. */
  nudge({ steps = 0, rows = 0, isEndOnly = false }) {
    const { view, loader } = this.board;
    const { work, row, isStretched } = this.draft;
    const shift = steps * this.#grid;
    const next = view.hasOrderRows ? row : loader.rows.beside(row, rows).name;
    const start = isEndOnly ? work[0] : work[0] + shift;
    this.revise({ row: next, work: [start, work[1] + shift], isStretched: isStretched || isEndOnly });
    loader.rows.reveal(next);
    const edge = isEndOnly ? work[1] + shift : start;
    if (steps && (edge < view.from || edge > view.to)) view.moveTo(edge - view.length / 2);
  }

  /**
   * Which part of a bar is at a point.
   * @param {Target | undefined} target
   * @param {Point} at
   */
  grip(target, at) {
    if (!target?.bar) return "";
    const { x, width } = this.board.chart.layout.barBox(target.bar.row, target.bar.lane, target.bar.work);
    if (width < 3 * EDGE_PIXELS) return "body";
    if (Math.abs(at.x - x) < EDGE_PIXELS) return "start";
    return Math.abs(at.x - x - width) < EDGE_PIXELS ? "end" : "body";
  }

  /**
   * The drag that begins at a point, if any can.
   * @param {Point} at
   * @param {boolean} isOutage
   * @returns {Drag | null}
   */
  beginDrag(at, isOutage) {
    const { chart, view, proposal, mayEdit } = this.board;
    const target = chart.targetAt(at);
    if (!mayEdit || !target || proposal.isCommitting) return null;
    const open = this.draft?.kind === "move" ? undefined : this.draft;
    if (target.bar && !open && !isOutage) return this.#dragBar(target.bar, at, this.grip(target, at));
    if (view.hasOrderRows) return null;
    return this.#dragOut(isOutage ? blank("outage") : (open ?? blank("booking")), target.row.name, at);
  }

  /** @param {Bar} bar @param {Point} origin @param {string} grip @returns {Drag} */
  #dragBar(bar, origin, grip) {
    const { chart, view, loader, proposal } = this.board;
    const grabbed = chart.timeAt(origin.x);
    const [start, end] = bar.work;
    const to = (at) => {
      const shift = chart.timeAt(at.x) - grabbed;
      const row = grip !== "body" || view.hasOrderRows ? bar.row : loader.rows.at(at.y).name;
      // A hand that goes straight to another row means the same time.
      const isSteady = Math.abs(shift) < EDGE_PIXELS * chart.timePerPixel;
      const moved = (time, length = 0) => (isSteady ? time : this.#snap(time + shift, row, bar.id, length));
      if (grip === "body") {
        const newStart = moved(start, end - start);
        this.revise({ row, work: [newStart, newStart + end - start] }, lifted(bar));
      } else {
        this.revise(
          { work: grip === "start" ? [moved(start), end] : [start, moved(end)], isStretched: true },
          lifted(bar),
        );
      }
    };
    const drop = () => {
      const { row, work } = this.draft ?? bar;
      if (row === bar.row && `${work}` === `${bar.work}`) proposal.cancel();
      else proposal.accept();
    };
    return { to, drop };
  }

  /** @param {Draft} base @param {string} row @param {Point} origin @returns {Drag} */
  #dragOut(base, row, origin) {
    const snapped = (at) => this.#snap(this.board.chart.timeAt(at.x), row, "");
    const anchor = snapped(origin);
    return {
      to: (at) => this.revise({ row, work: [Math.min(anchor, snapped(at)), Math.max(anchor, snapped(at))] }, base),
      drop: () => byId("booking-title").focus(),
    };
  }

  /** The nearest time on the grid, unless something of this length would touch a neighbour at a nearer one. */
  #snap(time, row, ownId, length = 0) {
    const others = this.board.loader.scene.contents.get(row)?.bars?.filter((bar) => bar.id !== ownId) ?? [];
    const touching = others.flatMap(({ held }) => [held[0] - length, held[1]]);
    const nearer = (best, next) => (Math.abs(next - time) < Math.abs(best - time) ? next : best);
    return touching.reduce(nearer, this.board.view.clock.snap(time, this.#grid));
  }
}

/** @param {Bar} bar @returns {Draft} */
const lifted = (bar) => ({ kind: "move", id: bar.id, name: bar.title || bar.id, row: bar.row, work: bar.work, bar });

/**
 * Its id is chosen here, which makes a second try at a commit safe.
 * @param {"booking" | "outage"} kind
 * @returns {any}
 */
function blank(kind) {
  const [random] = crypto.getRandomValues(new BigUint64Array(1));
  return { kind, id: `${kind}-${random.toString(36)}`, name: "New booking", mayEvict: false };
}
