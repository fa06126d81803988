// Paints a frame: the rows in view with their hours and load, then what lies on them, then the axis.

import { byId } from "../dom.js";
import { AXIS_HEIGHT } from "../rows.js";
import { paintBars } from "./bars.js";
import { paintPreview } from "./ghosts.js";
import { Layout, LOAD_HEIGHT, PADDING } from "./layout.js";
import { paintLinks } from "./links.js";
import { Pen } from "./pen.js";

const TICK_GAP = 58;
const HEADING_FONT = "600 12.5px";

/**
 * @import {Box, Point} from "./pen.js"
 * @import {Row} from "../rows.js"
 * @import {Bar, Content, Outage} from "../scene.js"
 * @typedef {{box: Box, row: Row, bar?: Bar, outage?: Outage}} Target
 */

export class Chart {
  /** @type {Target[]} What was painted where, from back to front. */
  targets = [];
  pen = new Pen(byId("chart"));
  /** @type {Layout} */
  layout = null;

  /** @param {import("../view.js").View} view */
  constructor(view) {
    this.view = view;
    this.fit();
  }

  fit() {
    const board = byId("board");
    this.pen.fit(Math.max(1, board.clientWidth - byId("rows").offsetWidth), board.clientHeight);
  }

  get timePerPixel() {
    return this.view.length / this.pen.width;
  }

  timeAt(x) {
    return this.view.from + x * this.timePerPixel;
  }

  /**
   * With some slack, or the narrowest bars could not be hit.
   * @param {Point | null} at
   */
  targetAt(at) {
    if (!at || at.y <= AXIS_HEIGHT) return undefined;
    const isHit = ({ x, y, width, height }) =>
      x - 1 <= at.x && at.x <= x + width + 1 && y <= at.y && at.y <= y + height;
    return this.targets.findLast(({ box }) => isHit(box));
  }

  /**
   * Returns whether something is still in motion, and needs another frame.
   * @param {import("../board.js").Board} board
   */
  paint(board) {
    const { pen, view } = this;
    const { rows, scene } = board.loader;
    this.layout = new Layout(view, rows, scene, pen.width);
    this.targets = [];
    const axis = view.clock.axis(view.from, view.to, this.timePerPixel * TICK_GAP);
    const inView = rows.inView();
    const loaded = inView.filter((row) => scene.contents.has(row.name));

    pen.fill({ x: 0, y: 0, width: pen.width, height: pen.height }, "paper");
    for (const row of loaded) this.#background(row, scene.contents.get(row.name));
    for (const { time } of axis.ticks) this.#rule(time, "line", 0.6);
    for (const row of inView) this.#edges(row);
    for (const { time } of axis.headings) this.#rule(time, "faint", 0.35);
    this.#rule(Date.now(), "ink", 0.7);
    const { targets, isInMotion } = paintBars(pen, this.layout, loaded, board);
    this.targets.push(...targets);
    if (board.proposal.change) paintPreview(pen, this.layout, board.proposal);
    else paintLinks(pen, this.layout, board.selection.steps);
    this.#axis(axis);
    return isInMotion;
  }

  /**
   * Off hours, load and downtime.
   * @param {Row} row
   * @param {Content} content
   */
  #background(row, { steps, outages, bars }) {
    const { pen, layout } = this;
    const band = layout.band(row);
    const floor = band.y + band.height;
    const loadHeight = !bars ? row.height - PADDING : row.capacity > 1 ? LOAD_HEIGHT : 0;
    const level = (stretch, units) => {
      const height = (loadHeight * units) / row.capacity;
      return layout.box(stretch, floor - height, height);
    };
    let start = layout.scene.from;
    for (const [end, up, used] of steps) {
      // An average over shifts and nights is shaded in between.
      if (up < 1) pen.fill(layout.band(row, [start, end]), "off", 1 - up);
      if (loadHeight) {
        pen.fill(level([start, end], up), "load", 0.18);
        pen.fill(level([start, end], used), "load");
      }
      start = end;
    }
    if (start < Math.min(this.view.to, layout.scene.to) - 1) {
      pen.label("Too much to show: zoom in", layout.band(row, [start, this.view.to]), "faint");
    }
    this.targets.push({ box: band, row });
    for (const outage of outages) {
      const isPartial = outage.units !== null && outage.units < row.capacity;
      const box = isPartial
        ? layout.box(outage.during, floor - loadHeight, Math.max(4, (loadHeight * outage.units) / row.capacity))
        : layout.band(row, outage.during);
      pen.fill(box, "down", 0.1);
      pen.fill(box, "hatching", 0.55);
      this.targets.push({ box, row, outage });
    }
  }

  /**
   * The line under a row, and the band of a group's heading above it.
   * @param {Row} row
   */
  #edges(row) {
    const band = this.layout.band(row);
    this.#underline(band.y + row.height);
    if (!row.group) return;
    const above = this.layout.rows.all[row.index - 1];
    const height = row.top - (above ? above.top + above.height : AXIS_HEIGHT);
    this.pen.fill({ ...band, y: band.y - height, height }, "panel");
    this.#underline(band.y);
  }

  #axis({ ticks, headings }) {
    const { pen, layout } = this;
    const half = AXIS_HEIGHT / 2;
    pen.fill({ x: 0, y: 0, width: pen.width, height: AXIS_HEIGHT }, "paper");
    this.#underline(AXIS_HEIGHT);
    for (const { time, text } of ticks) {
      pen.fill({ x: layout.x(time), y: AXIS_HEIGHT - 18, width: 1, height: 18 }, "line");
      if (time >= this.view.from) pen.write(text, layout.x(time) + 5, half * 1.5 + 2, "faint", "11px");
    }
    for (const [index, { time, text, brief }] of headings.entries()) {
      const box = layout.box([time, headings[index + 1]?.time ?? Infinity], 2, half);
      pen.fill({ ...box, y: 0, width: 1, height: AXIS_HEIGHT }, "faint", 0.35);
      const room = Math.min(box.x + box.width, pen.width) - Math.max(box.x, 0) - 10;
      const fitting = [text, brief].find((choice) => pen.measure(choice, HEADING_FONT) <= room);
      pen.label(fitting ?? "", box, "ink", HEADING_FONT);
    }
    pen.fill({ x: layout.x(Date.now()) - 3, y: AXIS_HEIGHT - 4, width: 7, height: 7 }, "ink", 1, 4);
  }

  #rule(time, colour, alpha) {
    this.pen.fill({ x: this.layout.x(time), y: AXIS_HEIGHT, width: 1, height: this.pen.height }, colour, alpha);
  }

  #underline(y) {
    this.pen.fill({ x: 0, y: y - 1, width: this.pen.width, height: 1 }, "line");
  }
}
