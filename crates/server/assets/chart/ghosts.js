// Paints a proposal: the change itself, a ghost of each task that it would move, and whatever stands in its way.

import { paintPauses, radiusOf } from "./bars.js";
import { worked } from "./layout.js";

/** More would hide the ghosts that they point at. */
const MAX_ARROWS = 24;
const GHOST_RADIUS = radiusOf("movable");

/**
 * @import {Draft, Place} from "../edit/changes.js"
 * @import {Layout} from "./layout.js"
 * @import {Box, Pen} from "./pen.js"
 */

/** @param {Pen} pen @param {Layout} layout @param {import("../edit/proposal.js").Proposal} proposal */
export function paintPreview(pen, layout, { change: { draft }, outcome, failure, isSettled }) {
  if (draft?.kind === "outage") paintOutage(pen, layout, draft);
  const moves = outcome?.moves ?? [];
  for (const { after } of moves) paintPlace(pen, layout, after, true);
  if (moves.length <= MAX_ARROWS) for (const move of moves) paintShift(pen, layout, move);
  for (const { id } of outcome?.evicted ?? []) ring(pen, layout, id, [4, 3]);

  if (isSettled && outcome) {
    for (const place of outcome.placed) paintPlace(pen, layout, place, false, draft ? "fixed" : "movable");
  } else if (draft && draft.kind !== "outage" && layout.rows.byName.has(draft.row)) {
    const box = layout.barBox(draft.row, layout.laneFor(draft.id, draft.row, draft.work), draft.work);
    paintSubject(pen, box, draft.name, failure ? "late" : "fixed");
  }
  if (failure?.refusal) paintRefusal(pen, layout, failure.refusal);
}

/** @param {Pen} pen @param {Layout} layout @param {Draft} draft */
function paintOutage(pen, layout, draft) {
  const row = layout.rows.byName.get(draft.row);
  if (!row) return;
  const box = layout.band(row, draft.work);
  pen.fill(box, "down", 0.16);
  pen.fill(box, "hatching", 0.8);
  pen.outline(box, "down", { radius: 3, grow: -1, width: 2 });
}

/**
 * A place's claims that have a row, each with the way to its boxes.
 * @param {Layout} layout
 * @param {Place} place
 */
function shown(layout, place) {
  const order = place.order ?? layout.scene.bars.get(place.id)?.[0].order;
  const claims = layout.view.hasOrderRows ? [{ ...place.claims[0], resource: order }] : place.claims;
  return claims
    .filter((claim) => layout.rows.byName.has(claim.resource))
    .map((claim) => {
      const lane = layout.laneFor(place.id, claim.resource, claim.held);
      return { ...claim, boxOf: (stretch) => layout.barBox(claim.resource, lane, stretch) };
    });
}

/** @param {Pen} pen @param {Layout} layout @param {Place} place @param {boolean} isGhost */
function paintPlace(pen, layout, place, isGhost, colour = "moved") {
  const name = place.title ?? layout.scene.nameOf(place.id);
  for (const { held, gaps, boxOf } of shown(layout, place)) {
    const whole = boxOf(held);
    if (whole.y < -whole.height || whole.y > pen.height) continue;
    for (const margin of worked(held, [place.work])) pen.fill(boxOf(margin), colour, 0.3, 4);
    paintPauses(pen, gaps.map(boxOf), colour);
    for (const part of worked(place.work, gaps).map(boxOf)) {
      if (isGhost) paintGhost(pen, part, name);
      else paintSubject(pen, part, name, colour);
    }
  }
}

/** @param {Pen} pen @param {Box} box */
function paintGhost(pen, box, name) {
  pen.fill(box, "ghost", 1, GHOST_RADIUS);
  pen.outline(box, "moved", { radius: GHOST_RADIUS, grow: -0.75, width: 1.5, dashes: [5, 3] });
  pen.label(name, box, "on-ghost");
}

/** @param {Pen} pen @param {Box} box */
function paintSubject(pen, box, name, colour) {
  const radius = radiusOf(colour);
  pen.outline(box, colour, { radius, grow: 3, width: 5, alpha: 0.25 });
  pen.fill(box, colour, 1, radius);
  pen.outline(box, "paper", { radius, grow: 0.5 });
  pen.label(name, box, "on-bar");
}

/**
 * An arrow from each old bar to its ghost.
 * @param {Pen} pen
 * @param {Layout} layout
 * @param {{before: Place, after: Place}} move
 */
function paintShift(pen, layout, { before, after }) {
  const olds = shown(layout, before);
  for (const [index, claim] of shown(layout, after).entries()) {
    const old = olds.find(({ resource }) => resource === claim.resource) ?? olds[index];
    if (!old) continue;
    const [from, to] = [old.boxOf(worked(before.work, old.gaps)[0]), claim.boxOf(worked(after.work, claim.gaps)[0])];
    const [fromX, toX] = [from, to].map((box) => box.x + box.width / 2);
    if (from.y !== to.y) {
      const isDown = to.y > from.y;
      const tail = { x: fromX, y: from.y + (isDown ? from.height : 0) };
      const head = { x: toX, y: to.y + (isDown ? 0 : to.height) };
      pen.arrow(tail, head, { x: 0, y: (head.y - tail.y) / 2 }, "moved");
    } else if (Math.abs(toX - fromX) > 8) {
      // Two bars that trade places get an arrow on either side.
      const y = toX > fromX ? from.y - 4 : from.y + from.height + 4;
      pen.arrow({ x: fromX, y }, { x: toX, y }, { x: Math.sign(toX - fromX), y: 0 }, "moved");
    }
  }
}

/** @param {Pen} pen @param {Layout} layout @param {import("../edit/rpc.js").Refusal} refusal */
function paintRefusal(pen, layout, { blockers, ids }) {
  for (const { resource, during } of layout.view.hasOrderRows ? [] : blockers) {
    const row = layout.rows.byName.get(resource);
    if (row) pen.fill(layout.band(row, during), "hatching", 0.8);
  }
  for (const id of ids) ring(pen, layout, id, []);
}

/** @param {Pen} pen @param {Layout} layout @param {string} id @param {number[]} dashes */
function ring(pen, layout, id, dashes) {
  for (const bar of layout.scene.bars.get(id) ?? []) {
    if (!layout.rows.byName.has(bar.row)) continue;
    const box = layout.barBox(bar.row, bar.lane, bar.held);
    pen.outline(box, "down", { radius: radiusOf(bar.kind), grow: 1.5, width: 3, dashes });
  }
}
