// Draws shapes and text on the canvas, in the style sheet's colours.

import { styled } from "../dom.js";

/** @typedef {{x: number, y: number, width: number, height: number}} Box */
/** @typedef {{x: number, y: number}} Point */

const BAR_FONT = "500 11.5px";

export class Pen {
  width = 0;
  height = 0;
  /** Scales the opacity of all that is drawn. */
  strength = 1;
  #colours = new Map();
  #family = "";
  #font = "";

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.context = canvas.getContext("2d");
  }

  /** Takes up a size and the colour scheme. */
  fit(width, height) {
    const { canvas } = this.context;
    Object.assign(this, { width, height });
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.textBaseline = "middle";
    this.#family = getComputedStyle(document.body).fontFamily;
    this.#font = "";
    this.#colours = new Map([["hatching", this.context.createPattern(hatchTile(styled("down")), "repeat")]]);
  }

  #use(colour, alpha) {
    if (!this.#colours.has(colour)) this.#colours.set(colour, styled(colour));
    this.context.globalAlpha = alpha * this.strength;
    return this.#colours.get(colour);
  }

  /** @param {Box} box @param {string} colour */
  fill({ x, y, width, height }, colour, alpha = 1, radius = 0) {
    const { context } = this;
    context.fillStyle = this.#use(colour, alpha);
    if (radius === 0 || width < 4) return context.fillRect(x, y, width, height);
    context.beginPath();
    context.roundRect(x, y, width, height, radius);
    context.fill();
  }

  /** @param {Box} box @param {string} colour */
  outline(box, colour, { radius = 0, grow = 0, width = 1, dashes = [], alpha = 1 }) {
    const path = new Path2D();
    path.roundRect(box.x - grow, box.y - grow, box.width + 2 * grow, box.height + 2 * grow, Math.max(0, radius + grow));
    this.#stroke(path, colour, width, dashes, alpha);
  }

  #stroke(path, colour, lineWidth, dashes, alpha) {
    Object.assign(this.context, { strokeStyle: this.#use(colour, alpha), lineWidth });
    this.context.setLineDash(dashes);
    this.context.stroke(path);
  }

  /**
   * A curve that leaves and arrives along `heading`, a vector whose length says how far it swings out.
   * @param {Point} from
   * @param {Point} to
   * @param {Point} heading
   * @param {string} colour
   */
  arrow(from, to, heading, colour) {
    const length = Math.hypot(heading.x, heading.y) || 1;
    const [x, y] = [heading.x / length, heading.y / length];
    const neck = { x: to.x - 6 * x, y: to.y - 6 * y };
    const curve = new Path2D();
    curve.moveTo(from.x, from.y);
    curve.bezierCurveTo(from.x + heading.x, from.y + heading.y, neck.x - heading.x, neck.y - heading.y, neck.x, neck.y);
    this.#stroke(curve, "paper", 4, [], 0.6);
    this.#stroke(curve, colour, 1.5, [], 1);
    this.context.fillStyle = this.#use(colour, 1);
    this.context.fill(new Path2D(`M${to.x} ${to.y}L${neck.x - 4 * y} ${neck.y + 4 * x}l${8 * y} ${-8 * x}z`));
  }

  #setFont(font) {
    if (font !== this.#font) this.context.font = `${font} ${this.#family}`;
    this.#font = font;
  }

  measure(text, font) {
    this.#setFont(font);
    return this.context.measureText(text).width;
  }

  /**
   * Writes as much of the text as fits in the part of the box that is in view.
   * @param {string} text
   * @param {Box} box
   */
  label(text, { x, y, width, height }, colour, font = BAR_FONT) {
    const left = Math.max(x, 0) + 7;
    const room = Math.min(x + width, this.width) - left - 3;
    if (room < 22 || height < 13) return;
    const [letters, needed] = [[...text], this.measure(text, font)];
    const kept = Math.max(1, Math.floor((letters.length * room) / needed) - 2);
    const shown = needed <= room * 1.1 ? text : `${letters.slice(0, kept).join("")}…`;
    this.write(shown, left, y + height / 2 + 0.5, colour, font, room);
  }

  write(text, x, y, colour, font, room = undefined) {
    this.#setFont(font);
    this.context.fillStyle = this.#use(colour, 1);
    this.context.fillText(text, x, y, room);
  }
}

function hatchTile(colour) {
  const context = Object.assign(new OffscreenCanvas(7, 7).getContext("2d"), { strokeStyle: colour });
  context.stroke(new Path2D("M-1 8L8 -1M-1 1L1 -1M6 8L8 6"));
  return context.canvas;
}
