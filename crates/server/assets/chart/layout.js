// Where times, rows and bars are on the chart in one frame.

import { byId } from "../dom.js";

export const [PADDING, LOAD_HEIGHT] = [8, 28];
const TALLEST_LANE = 32;
/** Shapes are cut this far outside the canvas, which draws huge ones badly and slowly. */
const OVERHANG = 40;

/**
 * @import {Box} from "./pen.js"
 * @import {Row, Rows} from "../rows.js"
 * @import {Scene, Stretch} from "../scene.js"
 * @import {View} from "../view.js"
 */

export class Layout {
  scrollTop = byId("board").scrollTop;

  /** @param {View} view @param {Rows} rows @param {Scene} scene @param {number} width */
  constructor(view, rows, scene, width) {
    this.view = view;
    this.rows = rows;
    this.scene = scene;
    this.width = width;
  }

  x(time) {
    const x = ((time - this.view.from) / this.view.length) * this.width;
    return Math.round(Math.min(Math.max(x, -OVERHANG), this.width + OVERHANG));
  }

  /** @param {number[]} stretch @returns {Box} */
  box([start, end], y, height) {
    return { x: this.x(start), y, width: this.x(end) - this.x(start), height };
  }

  /**
   * A row's whole height, over a stretch or the whole view.
   * @param {Row} row
   * @param {number[]} stretch
   */
  band(row, stretch = [this.view.from, this.view.to]) {
    return this.box(stretch, row.top - this.scrollTop, row.height - 1);
  }

  /** @param {string} rowName @param {number} lane @param {number[]} stretch @returns {Box} */
  barBox(rowName, lane, stretch) {
    const row = this.rows.byName.get(rowName);
    const lanes = this.scene.contents.get(rowName)?.lanes ?? 1;
    const room = row.height - 2 * PADDING - (row.capacity > 1 ? LOAD_HEIGHT - 2 : 0);
    const pitch = Math.min(room / lanes, TALLEST_LANE);
    const y = row.top - this.scrollTop + PADDING + Math.min(lane, lanes - 1) * pitch;
    const box = this.box(stretch, y, row.capacity > 1 && pitch > 6 ? pitch - 2 : pitch);
    // A gap tells neighbours apart, and the shortest bar still shows.
    return { ...box, width: Math.max(box.width - 1, 1) };
  }

  /** The lane that a reservation has in a row, or else the first that is free then. */
  laneFor(id, rowName, [start, end]) {
    const bars = this.scene.contents.get(rowName)?.bars ?? [];
    const own = bars.find((bar) => bar.id === id);
    if (own) return own.lane;
    const taken = new Set(bars.filter(({ held }) => held[0] < end && start < held[1]).map((bar) => bar.lane));
    let lane = 0;
    while (taken.has(lane)) lane += 1;
    return lane;
  }
}

/**
 * The stretches of work between the gaps.
 * @param {Stretch} work
 * @param {Stretch[]} gaps
 */
export function worked(work, gaps) {
  const starts = [work[0], ...gaps.map(([, end]) => end)];
  return starts.map((start, index) => [start, gaps[index]?.[0] ?? work[1]]).filter(([start, end]) => start < end);
}
