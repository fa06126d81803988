// Turns the mouse and touch into movements of the view, selections and drafts.

import { byId } from "./dom.js";
import { AXIS_HEIGHT } from "./rows.js";

const LINE_PIXELS = 16;
/** A pointer that strays no further than this has clicked. */
const SLACK = 4;
const LONG_PRESS = 400;
/** How often, and by how many pixels at most, the view follows a drag that has left it. */
const [FOLLOW_EVERY, FOLLOW_BY] = [30, 24];
const CURSORS = { body: "grab", start: "ew-resize", end: "ew-resize" };

/** @import {Point} from "./chart/pen.js" */

export class Gestures {
  /** @type {Map<number, Point>} */
  #pressed = new Map();
  /** @type {"undecided" | "pan" | "drag" | "over"} What the present press has turned out to be. */
  #mode = "over";
  /** @type {import("./edit/drafting.js").Drag | null} */
  #drag = null;
  #timer = 0;
  #canvas = byId("chart");

  /** @param {import("./board.js").Board} board */
  constructor(board) {
    this.board = board;
    const canvas = this.#canvas;
    canvas.onpointerdown = (event) => this.#down(event);
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerup = (event) => this.#up(event);
    canvas.onpointercancel = (event) => {
      this.#pressed.delete(event.pointerId);
      this.abandon();
    };
    // A finger leaves as it lifts, and the card of its tap should stay.
    canvas.onpointerleave = (event) => event.pointerType === "touch" || board.point(null);
    canvas.oncontextmenu = () => this.#mode !== "drag";
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  #share(pixels) {
    return pixels / this.#canvas.clientWidth;
  }

  /** @param {PointerEvent} event */
  #down(event) {
    if (event.button > 1) return;
    const at = placeOf(event);
    this.#canvas.setPointerCapture(event.pointerId);
    this.#pressed.set(event.pointerId, at);
    this.abandon();
    this.#mode = this.#pressed.size > 1 || event.button === 1 ? "pan" : "undecided";
    this.board.point(at);
    if (event.pointerType === "touch" && this.#mode === "undecided") {
      this.#timer = setTimeout(() => this.#beginDrag(event.pointerId, at, false), LONG_PRESS);
    }
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const { view } = this.board;
    const [before, now] = [this.#pressed.get(event.pointerId), placeOf(event)];
    if (!before) return this.#hover(now);
    if (this.#mode === "undecided") {
      if (Math.hypot(now.x - before.x, now.y - before.y) <= SLACK) return;
      this.#decide(event, before);
    }
    this.#pressed.set(event.pointerId, now);
    this.board.point(null);
    if (this.#mode === "drag") this.#drag.to(now);
    if (this.#mode !== "pan") return;
    const other = [...this.#pressed.values()].find((place) => place !== now);
    if (other) {
      const spread = (place) => Math.max(Math.abs(place.x - other.x), 20);
      view.zoom(spread(before) / spread(now), this.#share(other.x));
    } else {
      view.pan(this.#share(before.x - now.x));
      byId("board").scrollTop += before.y - now.y;
    }
  }

  #hover(at) {
    const { chart, drafting, mayEdit } = this.board;
    const target = chart.targetAt(at);
    this.#canvas.style.cursor = mayEdit && target ? (CURSORS[drafting.grip(target, at)] ?? "crosshair") : "";
    this.board.point(at);
  }

  /**
   * A finger pans, unless it has rested first or is on the selected bar.
   * @param {PointerEvent} event
   * @param {Point} origin
   */
  #decide(event, origin) {
    const { chart, selection } = this.board;
    clearTimeout(this.#timer);
    const isOnSelected = chart.targetAt(origin)?.bar?.id === selection.id;
    const wantsDrag = event.pointerType === "touch" ? isOnSelected : !event.shiftKey;
    if (wantsDrag) this.#beginDrag(event.pointerId, origin, event.altKey);
    if (this.#mode !== "drag") this.#mode = "pan";
  }

  #beginDrag(pointerId, origin, isOutage) {
    this.#drag = this.board.drafting.beginDrag(origin, isOutage);
    if (!this.#drag) return;
    this.#mode = "drag";
    this.board.drafting.isDragging = true;
    this.board.point(null);
    this.#drag.to(origin);
    // The proposal's panel may open under the pointer, which must not count as leaving the chart.
    const floor = this.#canvas.clientHeight;
    this.#timer = setInterval(() => this.#follow(this.#pressed.get(pointerId), floor), FOLLOW_EVERY);
  }

  /** @param {Point} at @param {number} floor */
  #follow(at, floor) {
    const beyond = (value, low, high) =>
      Math.max(-FOLLOW_BY, Math.min(value - Math.max(low, Math.min(value, high)), FOLLOW_BY));
    const x = beyond(at.x, FOLLOW_BY, this.#canvas.clientWidth - FOLLOW_BY);
    const y = beyond(at.y, AXIS_HEIGHT, Math.max(floor, this.#canvas.clientHeight));
    if (x) this.board.view.pan(this.#share(x));
    if (y) byId("board").scrollTop += y;
    if (x || y) this.#drag.to(at);
  }

  /** @param {PointerEvent} event */
  #up(event) {
    if (!this.#pressed.delete(event.pointerId)) return;
    const [mode, drag] = [this.#mode, this.#drag];
    if (mode === "pan" && this.#pressed.size > 0) return;
    this.#end();
    if (mode === "drag") drag.drop();
    if (mode === "undecided") this.board.choose(this.board.chart.targetAt(placeOf(event)));
  }

  /** Gives up a drag. The rest of the press does nothing. */
  abandon() {
    if (this.#mode === "drag") this.board.proposal.cancel();
    this.#end();
  }

  #end() {
    clearTimeout(this.#timer);
    this.#mode = "over";
    this.#drag = null;
    this.board.drafting.isDragging = false;
    this.board.repaint();
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    const [x, y] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? LINE_PIXELS : 1));
    const { scrollHeight, clientHeight } = byId("board");
    const isSideways = event.shiftKey || Math.abs(x) > Math.abs(y);
    const scrollsRows = scrollHeight > clientHeight && !event.ctrlKey && !event.metaKey;
    if (scrollsRows && !isSideways) return;
    event.preventDefault();
    if (isSideways) this.board.view.pan(this.#share(x || y));
    else this.board.view.zoom(Math.exp(Math.max(-40, Math.min(y, 40)) / 150), this.#share(event.offsetX));
  }
}

/** @param {PointerEvent} event */
const placeOf = (event) => ({ x: event.offsetX, y: event.offsetY });
