// The card that tells about what is under the pointer.

import { get, sleep } from "./api.js";
import { byId, counted, element, showChildren } from "./dom.js";
import { factList, reservationFacts } from "./facts.js";

/** A pointer that only passes over a bar asks the server nothing. */
const LINGER = 60;
const GAP = 14;

/** @import {Target} from "./chart/chart.js" */

export class Details {
  /** @type {import("./board.js").Focus | null} */
  focus = null;
  #bar = null;
  #record = null;

  /** @param {() => void} onLoaded */
  constructor(onLoaded) {
    this.onLoaded = onLoaded;
  }

  /** @param {Target | undefined} target @param {string} namespace */
  aim(target, namespace) {
    const bar = target?.bar ?? null;
    if (bar?.id !== this.#bar?.id) this.#record = null;
    if (bar && bar !== this.#bar) this.#load(bar, namespace);
    this.#bar = bar;
    this.focus = bar && { id: bar.id, order: bar.order, windows: this.#record?.windows ?? [] };
  }

  async #load(bar, namespace) {
    await sleep(LINGER);
    if (bar.id !== this.#bar?.id) return;
    // If it has just ended, the next view drops its bar.
    const record = await get("reservation", { namespace, id: bar.id }).catch(() => null);
    if (bar.id !== this.#bar?.id) return;
    this.#record = record;
    this.onLoaded();
  }

  /** Shows the card beside a point of the window. `step` is the row's load there, if the row shows it. */
  show(target, step, clock, { x, y }) {
    const card = byId("details");
    const { title, facts } = (target && this.#describe(target, step, clock)) ?? {};
    card.hidden = !title;
    if (!title) return;
    showChildren(card, [element("h2", title), element("dl", ...factList(facts))]);
    const beside = (at, size, limit) => `${Math.max(4, at + GAP + size < limit ? at + GAP : at - GAP - size)}px`;
    card.style.left = beside(x, card.offsetWidth, innerWidth);
    card.style.top = beside(y, card.offsetHeight, innerHeight);
  }

  /** @param {Target} target */
  #describe({ row, bar, outage }, step, clock) {
    if (bar) return { title: bar.title || bar.id, facts: reservationFacts(bar, this.#record, clock) };
    if (outage) {
      const units = outage.units === null ? "All units" : `${outage.units} of ${counted(row.capacity, "unit")}`;
      return {
        title: `${row.name} is down`,
        facts: [
          ["When", clock.stretch(outage.during)],
          ["Out", units],
        ],
      };
    }
    if (!step) return null;
    const [used, up] = [step.used, step.up].map((units) => +units.toFixed(2));
    const hint = step.isCrowded && ["Reservations", "Zoom in to see them"];
    return { title: row.name, facts: [["In use", `${used} of ${counted(up, "unit")}`], hint] };
  }
}
