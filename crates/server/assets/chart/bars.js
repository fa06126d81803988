// Paints the reservations.

import { HIGHLIGHT_FOR } from "../scene.js";
import { worked } from "./layout.js";

const GLIDE_FOR = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 600;
/** How much is left of a bar that a preview takes away. */
const LEAVING = 0.3;
const BADGE = 13;

/**
 * @import {Board} from "../board.js"
 * @import {Bar} from "../scene.js"
 * @import {Layout} from "./layout.js"
 * @import {Box, Pen} from "./pen.js"
 */

/** @param {string} kind */
export const radiusOf = (kind) => (kind === "movable" ? 11 : 4);

/** @param {Pen} pen @param {Layout} layout @param {import("../rows.js").Row[]} rows @param {Board} board */
export function paintBars(pen, layout, rows, { palette, proposal, focus }) {
  const { contents, moves } = layout.scene;
  const leaving = proposal.leaving();
  const targets = [];
  let isInMotion = false;
  for (const row of rows) {
    const bars = contents.get(row.name).bars ?? [];
    const windows = bars.some((bar) => bar.id === focus?.id) ? focus.windows : [];
    for (const window of windows) pen.fill(layout.band(row, window), "movable", 0.1);
    // Those that moved come last, so that no neighbour covers their highlight.
    for (const bar of bars.toSorted((a, b) => Number(moves.has(a.id)) - Number(moves.has(b.id)))) {
      const move = moves.get(bar.id);
      const age = move && !proposal.change ? performance.now() - move.since : Infinity;
      const held = layout.barBox(bar.row, bar.lane, bar.held);
      const gliding = age < HIGHLIGHT_FOR ? paintMove(pen, layout, bar, move.origins, age) : null;
      isInMotion ||= age < HIGHLIGHT_FOR;
      if (held.x + held.width < 0 || held.x > pen.width) continue;

      pen.strength = leaving.has(bar.id) ? LEAVING : 1;
      paintBar(pen, layout, bar, palette.colourOf(bar), age < GLIDE_FOR ? gliding : null);
      pen.strength = 1;
      const isFocused = bar.id === focus?.id || (bar.order !== undefined && bar.order === focus?.order);
      if (isFocused && !proposal.change) {
        pen.outline(held, "ink", { radius: radiusOf(bar.kind), grow: 1.5, width: bar.id === focus.id ? 2 : 1 });
      }
      targets.push({ box: held, row, bar });
    }
  }
  return { targets, isInMotion };
}

/** @param {Pen} pen @param {Layout} layout @param {Bar} bar @param {string} colour @param {Box | null} gliding */
function paintBar(pen, layout, bar, colour, gliding) {
  const boxOf = (stretch) => layout.barBox(bar.row, bar.lane, stretch);
  const box = gliding ?? boxOf(bar.work);
  const radius = radiusOf(bar.kind);
  const isHold = bar.kind === "hold";
  const name = bar.title || bar.id;
  const lettering = pen.strength < 1 ? "ink" : isHold ? "hold" : "on-bar";
  if (!gliding && bar.held !== bar.work) pen.fill(boxOf(bar.held), colour, 0.3, radius);
  if (!gliding) paintPauses(pen, bar.gaps.map(boxOf), colour);
  for (const part of gliding ? [box] : worked(bar.work, bar.gaps).map(boxOf)) {
    pen.fill(part, isHold ? "hold-fill" : colour, 1, radius);
    if (isHold) pen.outline(part, colour, { radius, grow: -0.5, dashes: [4, 3] });
    pen.label(bar.units > 1 ? `${name} ×${bar.units}` : name, part, lettering);
  }
  if (bar.due !== undefined && !gliding) paintLateness(pen, boxOf([Math.max(bar.due, bar.work[0]), bar.work[1]]));
  if (bar.pinned && box.width > BADGE) paintPin(pen, box);
}

/**
 * A thread across each gap, in which nothing is held, with a pause sign.
 * @param {Pen} pen
 * @param {Box[]} gaps
 */
export function paintPauses(pen, gaps, colour) {
  for (const { x, y, width, height } of gaps) {
    const middle = y + height / 2;
    pen.fill({ x: x - 1, y: middle - 1, width: width + 2, height: 2 }, colour, 0.5);
    if (width < 3 * BADGE || height < BADGE) continue;
    pen.fill({ x: x + 8, y: middle - 7, width: 14, height: 14 }, "paper", 1, 7);
    for (const left of [12, 16]) pen.fill({ x: x + left, y: middle - 4, width: 2, height: 8 }, colour);
  }
}

/**
 * Underlines what is past due, and flags its end.
 * @param {Pen} pen
 * @param {Box} late
 */
function paintLateness(pen, late) {
  pen.fill({ ...late, y: late.y + late.height + 2, height: 3 }, "late", 1, 1.5);
  if (late.height < BADGE) return;
  const badge = { x: late.x + late.width - BADGE + 2, y: late.y - 5, width: BADGE, height: BADGE };
  pen.fill(badge, "late", 1, BADGE / 2);
  pen.outline(badge, "paper", { radius: BADGE / 2, grow: 0.5, width: 1.5 });
  pen.fill({ x: badge.x + 5.5, y: badge.y + 2.5, width: 2, height: 5 }, "on-bar");
  pen.fill({ x: badge.x + 5.5, y: badge.y + 8.5, width: 2, height: 2 }, "on-bar");
}

/** @param {Pen} pen @param {Box} box */
function paintPin(pen, { x, y }) {
  const head = { x: x + 4, y: y - 6, width: 7, height: 7 };
  pen.fill({ x: x + 6.75, y, width: 1.5, height: 6 }, "on-bar");
  pen.fill(head, "ink", 1, 3.5);
  pen.outline(head, "paper", { radius: 3.5, grow: 0.5 });
}

/**
 * Marks where a bar was and where it is, and returns its box on the way between.
 * @param {Pen} pen
 * @param {Layout} layout
 * @param {Bar} bar
 * @param {Bar[]} origins
 * @param {number} age
 */
function paintMove(pen, layout, bar, origins, age) {
  const known = origins.filter((old) => layout.rows.byName.has(old.row));
  const origin = known.find((old) => old.row === bar.row) ?? known[0];
  const alpha = Math.min(1, (HIGHLIGHT_FOR - age) / 1500);
  const radius = radiusOf(bar.kind);
  let box = layout.barBox(bar.row, bar.lane, bar.work);
  if (origin) {
    const start = layout.barBox(origin.row, origin.lane, origin.work);
    const left = (1 - Math.min(1, age / GLIDE_FOR)) ** 3;
    pen.outline(start, "moved", { radius, grow: 2, width: 1.5, dashes: [3, 3], alpha });
    box = { ...box, x: box.x + (start.x - box.x) * left, y: box.y + (start.y - box.y) * left };
  }
  pen.outline(box, "moved", { radius, grow: 3, width: 9, alpha: alpha * 0.25 });
  pen.outline(box, "moved", { radius, grow: 1.5, width: 3, alpha });
  return box;
}
