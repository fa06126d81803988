// The selected reservation, kept fresh, with the other steps of its order.

import { get } from "./api.js";

/** @typedef {{id: string, work: import("./scene.js").Stretch, resources: string[], after: string[]}} Step */

export class Selection {
  id = "";
  /** Which of its bars was chosen. */
  row = "";
  /** @type {import("./facts.js").Reservation | null} */
  record = null;
  /** @type {Step[]} */
  steps = [];
  #isLoading = false;
  #isStale = false;

  /** @param {import("./view.js").View} view @param {() => void} onChange */
  constructor(view, onChange) {
    this.view = view;
    this.onChange = onChange;
  }

  /** Without an id, it selects nothing. */
  choose(id = "", row = "") {
    if (id !== this.id) Object.assign(this, { record: null, steps: [] });
    Object.assign(this, { id, row });
    this.onChange();
    this.refresh();
  }

  /** @param {import("./scene.js").Scene} scene */
  barIn(scene) {
    const bars = scene.bars.get(this.id);
    return bars?.find((bar) => bar.row === this.row) ?? bars?.[0];
  }

  async refresh() {
    this.#isStale = true;
    if (this.#isLoading) return;
    this.#isLoading = true;
    while (this.#isStale && this.id) {
      this.#isStale = false;
      const { id } = this;
      // Another failure leaves it as it was, and the loader reports the cause.
      const fresh = await this.#fetch(id).catch((error) => error.status === 404 && { id: "", record: null, steps: [] });
      if (id === this.id) Object.assign(this, fresh);
      this.onChange();
    }
    this.#isLoading = false;
  }

  async #fetch(id) {
    const { namespace } = this.view;
    const record = await get("reservation", { namespace, id });
    const alone = {
      id,
      work: record.work,
      resources: record.claims.map((claim) => claim.resource),
      after: record.after,
    };
    return { record, steps: record.order ? await get("order", { namespace, order: record.order }) : [alone] };
  }
}
