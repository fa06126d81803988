// The panel under the chart that tells what a proposal would do, and takes the user's answer.

import { button, byId, classed, counted, element, showChildren, showText } from "../dom.js";
import { duration } from "../time.js";

const [MAX_LISTED, MAX_NAMED] = [30, 3];

/** @import {Outcome, Place} from "./changes.js" */

export class Dock {
  /** @type {Outcome | null} */
  #listed = null;

  /** @param {import("../board.js").Board} board */
  constructor(board) {
    this.board = board;
    const { proposal, drafting } = board;
    byId("proposal").onsubmit = (event) => {
      event.preventDefault();
      this.accept();
    };
    byId("discard").onclick = () => proposal.cancel();
    byId("as-booking").onclick = () => drafting.switchTo("booking");
    byId("as-outage").onclick = () => drafting.switchTo("outage");
    byId("evict").onclick = () => this.#revise({ mayEvict: true });
    byId("next-fit").onclick = () => {
      const work = proposal.failure.refusal.nextFit;
      this.#revise({ work });
      board.view.reveal(work);
    };
  }

  #revise(fields) {
    this.board.drafting.revise(fields);
    byId("board").focus();
  }

  accept() {
    this.board.proposal.accept(byId("booking-title").value.trim());
  }

  show() {
    const { proposal, view } = this.board;
    const { change, outcome, failure, progress, notice, isSettled, isCommitting } = proposal;
    const panel = byId("proposal");
    if (!change && !panel.hidden) {
      byId("booking-title").value = "";
      if (!document.activeElement.closest("header, dialog")) byId("board").focus();
    }
    panel.hidden = !change;
    if (!change) return;
    const { draft } = change;
    panel.className = failure ? "refused" : outcome?.moves.length || outcome?.evicted.length ? "disturbs" : "";
    panel.ariaBusy = `${!isSettled || isCommitting}`;

    const work = (isSettled && outcome?.placed[0]?.work) || draft?.work;
    const where = draft?.kind === "move" && !view.hasOrderRows ? `${draft.row} · ` : "";
    showText("proposal-heading", change.heading);
    const when = draft ? `${view.clock.briefStretch(work)} · ${duration(work[1] - work[0])}` : "";
    showText("proposal-when", where + when);
    showText(
      "verdict",
      progress?.text ?? (failure ? this.#refusal(failure) : outcome ? verdict(outcome) : "Checking…"),
    );
    showText("notice", notice);
    showText("accept", change.verb);
    showText("discard", outcome?.figures ? "Discard" : "Cancel");
    showChildren(byId("figures"), (outcome?.figures ?? []).map(figure));
    if (outcome !== this.#listed) byId("effects").replaceChildren(...(outcome ? this.#effects(outcome) : []));
    this.#listed = outcome;

    byId("progress").value = progress?.share ?? 0;
    byId("accept").disabled = isCommitting || (isSettled ? !outcome?.commit : !draft);
    byId("as-booking").ariaPressed = `${draft?.kind === "booking"}`;
    byId("as-outage").ariaPressed = `${draft?.kind === "outage"}`;
    const offers = {
      progress: progress !== null,
      "draft-kind": draft && draft.kind !== "move",
      "booking-title": draft?.kind === "booking",
      evict: draft?.kind === "outage" && failure?.refusal,
      "next-fit": draft && draft.kind !== "outage" && failure?.refusal?.nextFit,
      "draft-keys": draft && !this.board.drafting.isDragging,
    };
    for (const [id, isOffered] of Object.entries(offers)) byId(id).hidden = !isOffered;
  }

  /**
   * Names what is in the way where the server has, and otherwise passes its words on.
   * @param {import("./rpc.js").Failure} failure
   */
  #refusal({ refusal, message }) {
    const { loader, drafting } = this.board;
    if (!refusal || !drafting.draft) return message;
    const namesOf = (ids) => ids.filter((id) => id !== drafting.draft.id).map((id) => loader.scene.nameOf(id));
    const [homeless, blocking] = [refusal.taskIds, refusal.ids].map(namesOf);
    if (homeless.length) return `Refused: no other place was found for ${listed(homeless)}.`;
    // The breakdown's own resource is down as a matter of course.
    const down = drafting.draft.kind !== "outage" && refusal.blockers.find((blocker) => blocker.down);
    const reasons = [blocking.length && `${listed(blocking)} cannot give way`, down && `${down.resource} is off then`];
    return reasons.some(Boolean) ? `Refused: ${reasons.filter(Boolean).join(", and ")}.` : message;
  }

  /**
   * A button for each task that is affected, which goes to it.
   * @param {Outcome} outcome
   */
  #effects({ moves, evicted }) {
    const entry = (className, place, text) => {
      const name = element("b", place.title ?? this.board.loader.scene.nameOf(place.id));
      return classed(
        className,
        "li",
        button(() => this.board.reveal(place), name, ` ${text}`),
      );
    };
    const entries = [
      ...evicted.slice(0, MAX_LISTED).map((place) => entry("released", place, "is released")),
      ...moves.slice(0, MAX_LISTED).map(({ before, after }) => entry("", after, shift(before, after))),
    ];
    const more = evicted.length + moves.length - entries.length;
    return more ? [...entries, element("li", `and ${more.toLocaleString()} more`)] : entries;
  }
}

/** @param {string[]} names */
const listed = (names) => names.slice(0, MAX_NAMED).join(", ") + (names.length > MAX_NAMED ? " and more" : "");

/** @param {Outcome} outcome */
function verdict({ moves, evicted, placed, summary }) {
  if (summary && placed.length === 0) return summary;
  const moving = moves.length && `${counted(moves.length, "task")} would move`;
  const released = evicted.length && `${counted(evicted.length, "reservation")} would be released`;
  const effects = [moving, released].filter(Boolean).join(", and ") || "Nothing else has to move";
  return `${summary ?? ""} ${effects}.`.trim();
}

/**
 * Such as "2 h later on mill-2".
 * @param {Place} before
 * @param {Place} after
 */
function shift(before, after) {
  const [start, end] = [0, 1].map((edge) => after.work[edge] - before.work[edge]);
  const by = (length) => `${duration(Math.abs(length))} ${length > 0 ? "later" : "earlier"}`;
  const old = new Set(before.claims.map((claim) => claim.resource));
  const gained = after.claims.map((claim) => claim.resource).filter((name) => !old.has(name));
  const when = start ? by(start) : end && `ends ${by(end)}`;
  return [when, gained.length && `on ${gained.join(", ")}`].filter(Boolean).join(" ") || "pauses differently";
}

function figure({ name, before, after }) {
  const values = before === after ? [before] : [element("span", before), " → ", element("b", after)];
  return element("div", element("dt", name), element("dd", ...values));
}
