// Gives bars their colours: by kind, by order or by a label.

import { byId, classed, clipped, naturally, showChildren } from "./dom.js";

/** As many as the style sheet has. */
const TINTS = 10;

/** @import {Bar} from "./scene.js" */

export class Palette {
  /** Values take the tints in turn as they come into view, and keep them. */
  #tints = new Map();
  #colourBy = "";
  #bars = null;

  /** @param {string} colourBy @param {import("./scene.js").Scene} scene */
  update(colourBy, { bars }) {
    if (colourBy === this.#colourBy && bars === this.#bars) return;
    if (colourBy !== this.#colourBy) this.#tints.clear();
    this.#colourBy = colourBy;
    this.#bars = bars;
    const present = new Set([...bars.values()].map(([bar]) => this.#valueOf(bar)));
    const values = [...present].filter(Boolean).sort(naturally);
    for (const value of values) if (!this.#tints.has(value)) this.#tints.set(value, `tint-${this.#tints.size % TINTS}`);

    const entry = (value) => {
      const item = classed("tint", "li", clipped(value, 24));
      item.style.setProperty("--tint", `var(--${this.#tints.get(value)})`);
      return item;
    };
    showChildren(byId("tints"), values.length <= TINTS ? values.map(entry) : []);
    byId("kinds").hidden = colourBy !== "";
  }

  /** @param {Bar} bar */
  #valueOf(bar) {
    return this.#colourBy === "order" ? bar.order : bar.colour;
  }

  /**
   * The name of a colour of the style sheet.
   * @param {Bar} bar
   */
  colourOf(bar) {
    return this.#colourBy ? (this.#tints.get(this.#valueOf(bar)) ?? "no-tint") : bar.kind;
  }
}
