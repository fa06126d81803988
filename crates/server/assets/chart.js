// Paints the axis and the rows in view.

import { byId, styled } from "./dom.js";
import { AXIS_HEIGHT } from "./rows.js";
import { HIGHLIGHT_FOR } from "./scene.js";

const COLOURS = "paper ink faint line off fixed movable on-bar hold hold-fill moved load down".split(" ");
const [PADDING, LOAD_HEIGHT, TALLEST_LANE, TICK_GAP] = [8, 28, 32, 58];
const HEADING_FONT = "600 12.5px";
const GLIDE_FOR = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 600;
/** Shapes are cut this far outside the canvas, which draws huge ones badly and slowly. */
const OVERHANG = 40;

/** @typedef {{x: number, y: number, width: number, height: number}} Box */

export class Chart {
  /** What was painted where, from back to front: `{box, row}` with a `bar` or an `outage`. */
  targets = [];
  #pen = byId("chart").getContext("2d");

  constructor() {
    this.fit();
  }

  /** Takes up the board's size and the colour scheme. */
  fit() {
    const [{ canvas }, board] = [this.#pen, byId("board")];
    [this.width, this.height] = [Math.max(1, board.clientWidth - byId("rows").offsetWidth), board.clientHeight];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    Object.assign(canvas.style, { width: `${this.width}px`, height: `${this.height}px` });
    this.#pen.scale(devicePixelRatio, devicePixelRatio);
    this.#pen.textBaseline = "middle";
    this.colours = Object.fromEntries(COLOURS.map((name) => [name, styled(name)]));
    this.family = getComputedStyle(document.body).fontFamily;
    this.hatching = this.#pen.createPattern(hatchTile(this.colours.down), "repeat");
  }

  /** Returns whether something is still in motion, and needs another frame. */
  paint({ from, to, clock, rows, scene, focus }) {
    Object.assign(this, { from, to, scene, focus, targets: [], isInMotion: false });
    const { scrollTop } = byId("board");
    this.places = new Map(rows.map((row) => [row.name, { ...row, top: row.top - scrollTop }]));
    const axis = clock.axis(from, to, ((to - from) / this.width) * TICK_GAP);
    const loaded = [...this.places.values()].filter((row) => scene.contents.has(row.name));

    this.#fill({ x: 0, y: 0, width: this.width, height: this.height }, "paper");
    for (const row of loaded) this.#background(row, scene.contents.get(row.name));
    for (const { time } of axis.ticks) this.#rule(time, AXIS_HEIGHT, "line", 0.6);
    for (const row of this.places.values()) this.#underline(row.top + row.height);
    for (const { time } of axis.headings) this.#rule(time, AXIS_HEIGHT, "faint", 0.35);
    this.#rule(Date.now(), AXIS_HEIGHT, "ink", 0.7);
    for (const row of loaded) this.#bars(row, scene.contents.get(row.name).bars ?? []);
    this.#axis(axis);
    return this.isInMotion;
  }

  timeAt(x) {
    return this.from + (x / this.width) * (this.to - this.from);
  }

  #x(time) {
    const x = ((time - this.from) / (this.to - this.from)) * this.width;
    return Math.round(Math.min(Math.max(x, -OVERHANG), this.width + OVERHANG));
  }

  /** @returns {Box} */
  #box([start, end], y, height) {
    return { x: this.#x(start), y, width: this.#x(end) - this.#x(start), height };
  }

  /** Off hours, load and downtime. */
  #background(row, { steps, outages, bars }) {
    const whole = (stretch) => this.#box(stretch, row.top, row.height);
    const loadHeight = !bars ? row.height - PADDING : row.capacity > 1 ? LOAD_HEIGHT : 0;
    const level = (stretch, units) => {
      const height = (loadHeight * units) / row.capacity;
      return this.#box(stretch, row.top + row.height - 1 - height, height);
    };
    let start = this.scene.from;
    for (const [end, up, used] of steps) {
      // An average over shifts and nights is shaded in between.
      if (up < 1) this.#fill(whole([start, end]), "off", 1 - up);
      if (loadHeight) {
        this.#fill(level([start, end], up), "load", 0.18);
        this.#fill(level([start, end], used), "load");
      }
      start = end;
    }
    if (start < Math.min(this.to, this.scene.to) - 1) {
      this.#label("Too much to show: zoom in", whole([start, this.to]), "faint");
    }
    this.targets.push({ box: whole([this.from, this.to]), row });
    for (const outage of outages) {
      const isPartial = outage.units !== null && outage.units < row.capacity;
      const y = isPartial ? row.top + row.height - 1 - loadHeight : row.top;
      const height = isPartial ? Math.max(4, (loadHeight * outage.units) / row.capacity) : row.height - 1;
      const box = this.#box(outage.during, y, height);
      this.#fill(box, "down", 0.1);
      this.#fill(box, this.hatching, 0.55);
      this.targets.push({ box, row, outage });
    }
  }

  #barBox(bar, stretch) {
    const [row, { lanes }] = [this.places.get(bar.row), this.scene.contents.get(bar.row)];
    const room = row.height - 2 * PADDING - (row.capacity > 1 ? LOAD_HEIGHT - 2 : 0);
    const pitch = Math.min(room / lanes, TALLEST_LANE);
    const y = row.top + PADDING + Math.min(bar.lane, lanes - 1) * pitch;
    const box = this.#box(stretch, y, row.capacity > 1 && pitch > 6 ? pitch - 2 : pitch);
    // A gap tells neighbours apart, and the shortest bar still shows.
    return { ...box, width: Math.max(box.width - 1, 1) };
  }

  #bars(row, bars) {
    const windows = bars.some((bar) => bar.id === this.focus?.id) ? this.focus.windows : [];
    for (const window of windows) this.#fill(this.#box(window, row.top + 1, row.height - 3), "movable", 0.12);
    const { moves } = this.scene;
    // Those that moved come last, so that no neighbour covers their highlight.
    for (const bar of bars.toSorted((a, b) => moves.has(a.id) - moves.has(b.id))) {
      const move = moves.get(bar.id);
      const age = move ? performance.now() - move.since : Infinity;
      const held = this.#barBox(bar, bar.held);
      let box = this.#barBox(bar, bar.work);
      if (age < HIGHLIGHT_FOR) box = this.#moved(bar, box, move.origins, age);
      if (held.x + held.width < 0 || held.x > this.width) continue;

      const radius = bar.kind === "movable" ? 11 : 4;
      if (held.width > box.width && age > GLIDE_FOR) this.#fill(held, bar.kind, 0.3, radius);
      const parts = age > GLIDE_FOR && bar.gaps.length ? worked(bar).map((part) => this.#barBox(bar, part)) : [box];
      // A thread joins the parts across the gaps, in which nothing is held.
      if (parts.length > 1) this.#fill({ ...box, y: box.y + box.height / 2 - 1, height: 2 }, bar.kind, 0.5);
      const name = bar.units > 1 ? `${bar.id} ×${bar.units}` : bar.id;
      for (const part of parts) {
        this.#fill(part, bar.kind === "hold" ? "hold-fill" : bar.kind, 1, radius);
        if (bar.kind === "hold") this.#outline(part, "hold", { radius, grow: -0.5, dashes: [4, 3] });
        this.#label(name, part, bar.kind === "hold" ? "hold" : "on-bar");
      }
      const isOfOrder = bar.order !== undefined && bar.order === this.focus?.order;
      if (bar.id === this.focus?.id || isOfOrder) this.#outline(held, "ink", { radius, grow: 1.5, width: 1.5 });
      this.targets.push({ box: held, row, bar });
    }
  }

  /** Marks where a bar was and where it is, and returns its box on the way between. */
  #moved(bar, box, origins, age) {
    this.isInMotion = true;
    const known = origins.filter((old) => this.places.has(old.row) && this.scene.contents.has(old.row));
    const alpha = Math.min(1, (HIGHLIGHT_FOR - age) / 1500);
    const radius = bar.kind === "movable" ? 11 : 4;
    const origin = known.find((old) => old.row === bar.row) ?? known[0];
    if (origin) {
      const start = this.#barBox(origin, origin.work);
      const left = (1 - Math.min(1, age / GLIDE_FOR)) ** 3;
      this.#outline(start, "moved", { radius, grow: 2, width: 1.5, dashes: [3, 3], alpha });
      box = { ...box, x: box.x + (start.x - box.x) * left, y: box.y + (start.y - box.y) * left };
    }
    this.#outline(box, "moved", { radius, grow: 3, width: 9, alpha: alpha * 0.25 });
    this.#outline(box, "moved", { radius, grow: 1.5, width: 3, alpha });
    return box;
  }

  #axis({ ticks, headings }) {
    const half = AXIS_HEIGHT / 2;
    this.#fill({ x: 0, y: 0, width: this.width, height: AXIS_HEIGHT }, "paper");
    this.#underline(AXIS_HEIGHT);
    for (const { time, text } of ticks) {
      this.#fill({ x: this.#x(time), y: AXIS_HEIGHT - 18, width: 1, height: 18 }, "line");
      if (time >= this.from) this.#write(text, this.#x(time) + 5, half * 1.5 + 2, "faint", "11px");
    }
    headings.forEach(({ time, text, brief }, index) => {
      const box = this.#box([time, headings[index + 1]?.time ?? Infinity], 2, half);
      this.#fill({ ...box, y: 0, width: 1, height: AXIS_HEIGHT }, "faint", 0.35);
      this.#pen.font = `${HEADING_FONT} ${this.family}`;
      const room = Math.min(box.x + box.width, this.width) - Math.max(box.x, 0) - 10;
      const fitting = [text, brief].find((choice) => this.#pen.measureText(choice).width <= room);
      this.#label(fitting ?? "", box, "ink", HEADING_FONT);
    });
    this.#fill({ x: this.#x(Date.now()) - 3, y: AXIS_HEIGHT - 4, width: 7, height: 7 }, "ink", 1, 4);
  }

  #rule(time, y, colour, alpha) {
    this.#fill({ x: this.#x(time), y, width: 1, height: this.height }, colour, alpha);
  }

  #underline(y) {
    this.#fill({ x: 0, y: y - 1, width: this.width, height: 1 }, "line");
  }

  #fill({ x, y, width, height }, colour, alpha = 1, radius = 0) {
    const pen = Object.assign(this.#pen, { fillStyle: this.colours[colour] ?? colour, globalAlpha: alpha });
    if (radius === 0 || width < 4) return pen.fillRect(x, y, width, height);
    pen.beginPath();
    pen.roundRect(x, y, width, height, radius);
    pen.fill();
  }

  #outline(box, colour, { radius, grow, width = 1, dashes = [], alpha = 1 }) {
    const pen = Object.assign(this.#pen, { strokeStyle: this.colours[colour], lineWidth: width, globalAlpha: alpha });
    pen.setLineDash(dashes);
    pen.beginPath();
    pen.roundRect(box.x - grow, box.y - grow, box.width + 2 * grow, box.height + 2 * grow, radius + grow);
    pen.stroke();
  }

  /** Writes as much of the text as fits in the part of the box that is in view. */
  #label(text, { x, y, width, height }, colour, font = "500 11.5px") {
    const left = Math.max(x, 0) + 7;
    const room = Math.min(x + width, this.width) - left - 3;
    if (room < 22 || height < 13) return;
    this.#pen.font = `${font} ${this.family}`;
    const [letters, needed] = [[...text], this.#pen.measureText(text).width];
    const kept = Math.max(1, Math.floor((letters.length * room) / needed) - 2);
    const shown = needed <= room ? text : `${letters.slice(0, kept).join("")}…`;
    this.#write(shown, left, y + height / 2 + 0.5, colour, font, room);
  }

  #write(text, x, y, colour, font, room = undefined) {
    Object.assign(this.#pen, { fillStyle: this.colours[colour], font: `${font} ${this.family}`, globalAlpha: 1 });
    this.#pen.fillText(text, x, y, room);
  }
}

/** The stretches of a bar's work between its gaps. */
function worked({ work, gaps }) {
  const starts = [work[0], ...gaps.map(([, end]) => end)];
  return starts.map((start, index) => [start, gaps[index]?.[0] ?? work[1]]);
}

function hatchTile(colour) {
  const pen = Object.assign(new OffscreenCanvas(7, 7).getContext("2d"), { strokeStyle: colour });
  pen.stroke(new Path2D("M-1 8L8 -1M-1 1L1 -1M6 8L8 6"));
  return pen.canvas;
}
