// The panel under the chart that tells about the selected reservation, and changes it.

import { toast } from "./activity.js";
import { byId, showChildren, showText } from "./dom.js";
import { releasing } from "./edit/changes.js";
import { call } from "./edit/rpc.js";
import { factList, reservationFacts } from "./facts.js";

export class Inspector {
  /** Whose title is in the field, and what it was. */
  #titled = "";

  /** @param {import("./board.js").Board} board */
  constructor(board) {
    this.board = board;
    const { selection, proposal } = board;
    const ifUnchanged = () => ({ ifVersion: selection.record.version });
    byId("pin").onclick = () => this.#change("Pin", ifUnchanged(), "Pinned");
    byId("free").onclick = () => this.#change("UpdateReservation", { ...ifUnchanged(), unpin: true }, "Freed");
    byId("confirm").onclick = () => this.#change("Confirm", {}, "Confirmed");
    byId("release").onclick = () => proposal.propose(releasing(board.view.namespace, selection.id, this.#name));
    byId("move").onclick = () => board.drafting.startMove();
    byId("deselect").onclick = () => {
      selection.choose();
      byId("board").focus();
    };
    byId("retitle").onsubmit = (event) => {
      event.preventDefault();
      const title = byId("title").value.trim();
      this.#change("UpdateReservation", title ? { labels: { title } } : { removeLabels: ["title"] }, "Retitled");
    };
    byId("title").oninput = board.repaint;
  }

  get #name() {
    const { record, id } = this.board.selection;
    return record?.labels.title || id;
  }

  async #change(method, fields, done) {
    const { view, selection, loader } = this.board;
    const { id, work } = selection.record;
    byId("board").focus();
    try {
      const { reservation } = await call(`ReservationService/${method}`, { namespace: view.namespace, id, ...fields });
      const start = Date.parse(reservation.interval.start);
      const hasMoved = fields.unpin && start !== Math.floor(work[0]);
      const name = reservation.labels?.title || id;
      toast(
        hasMoved ? `${done} ${name}. To meet its terms it went to ${view.clock.brief(start)}.` : `${done} ${name}.`,
      );
    } catch (error) {
      toast(error.message, true);
    }
    selection.refresh();
    loader.refresh();
  }

  show() {
    const { selection, proposal, loader, view, mayEdit } = this.board;
    const { record } = selection;
    const bar = selection.barIn(loader.scene);
    byId("inspector").hidden = !(record || bar) || proposal.change !== null;
    if (byId("inspector").hidden) return;
    showChildren(byId("facts"), factList(reservationFacts(bar, record, view.clock)));

    const title = record ? (record.labels.title ?? "") : (bar.title ?? "");
    showText("selected", title || selection.id);
    if (this.#titled !== `${selection.id}\n${title}`)
      Object.assign(byId("title"), { value: title, placeholder: selection.id });
    this.#titled = `${selection.id}\n${title}`;

    const mayChange = mayEdit && record !== null;
    const offers = {
      selected: !mayChange,
      retitle: mayChange,
      "save-title": byId("title").value !== title,
      move: mayChange && bar !== undefined,
      pin: mayChange && record.isMovable,
      free: mayChange && record.isPinned,
      confirm: mayChange && record.kind === "hold",
      release: mayChange,
    };
    for (const [id, isOffered] of Object.entries(offers)) byId(id).hidden = !isOffered;
  }
}
