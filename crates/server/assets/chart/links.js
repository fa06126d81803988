// Paints an arrow to each step of the selected order from those that it is after.

/** @import {Step} from "../selection.js" */

/** @param {import("./pen.js").Pen} pen @param {import("./layout.js").Layout} layout @param {Step[]} steps */
export function paintLinks(pen, layout, steps) {
  const stepsById = new Map(steps.map((step) => [step.id, step]));
  const boxesOf = (id) => {
    const bars = layout.scene.bars.get(id)?.filter((bar) => layout.rows.byName.has(bar.row));
    if (bars?.length) return bars.map((bar) => layout.barBox(bar.row, bar.lane, bar.work));
    // It is out of view, but its arrow should still point the way.
    const { resources = [], work } = stepsById.get(id) ?? {};
    return resources.filter((name) => layout.rows.byName.has(name)).map((name) => layout.barBox(name, 0, work));
  };
  for (const step of steps) {
    for (const earlier of step.after) {
      const pairs = boxesOf(earlier).flatMap((from) => boxesOf(step.id).map((to) => ({ from, to })));
      if (pairs.length === 0) continue;
      const drop = ({ from, to }) => Math.abs(from.y - to.y);
      const { from, to } = pairs.reduce((best, pair) => (drop(pair) < drop(best) ? pair : best));
      const tail = { x: from.x + from.width, y: from.y + from.height / 2 };
      const head = { x: to.x, y: to.y + to.height / 2 };
      const swing = from.y === to.y ? 1 : 36;
      pen.arrow(tail, head, { x: Math.max(swing, (head.x - tail.x) / 2), y: 0 }, "ink");
    }
  }
}
