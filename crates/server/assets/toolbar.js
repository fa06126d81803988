// The controls above the chart.

import { signIn } from "./api.js";
import { byId, clipped, naturally, showChildren } from "./dom.js";
import { improving } from "./edit/improve.js";
import { showFilters } from "./filters.js";
import { Clock } from "./time.js";

const ZOOM_STEP = 1.5;
const MAX_KEYS = 50;

export class Toolbar {
  /** The label keys of the reservations that have been in view. */
  #barKeys = new Set();

  /** @param {import("./board.js").Board} board */
  constructor(board) {
    this.board = board;
    const { view, drafting } = board;
    for (const zone of new Set([Intl.DateTimeFormat().resolvedOptions().timeZone, "UTC"])) {
      byId("zone").add(new Option(zone));
    }
    byId("zone").onchange = ({ target }) => {
      view.clock = new Clock(target.value === "UTC");
      view.moveTo(view.from);
    };
    byId("day").onchange = ({ target }) =>
      target.value && view.moveTo(view.clock.parseIsoMinute(`${target.value}T00:00`));
    byId("today").onclick = () => view.showToday();
    byId("zoom-in").onclick = () => view.zoom(1 / ZOOM_STEP);
    byId("zoom-out").onclick = () => view.zoom(ZOOM_STEP);
    byId("namespace").onchange = ({ target }) => {
      this.#barKeys.clear();
      board.showNamespace(target.value);
      board.loader.seek({ onlyIfBlank: true });
    };
    byId("group").onchange = ({ target }) => board.rearrange({ groupBy: target.value });
    byId("colour").onchange = ({ target }) => board.rearrange({ colourBy: target.value });
    byId("find-work").onclick = () => board.loader.seek({ onlyIfBlank: false });
    byId("show-help").onclick = () => byId("help").showModal();
    byId("menu").onclick = () => this.#showMenu(byId("menu").ariaExpanded !== "true");
    byId("read-only").onclick = async () => {
      await signIn("This one may only read here. Enter one that may write.");
      board.showNamespace(view.namespace);
    };

    const tools = {
      book: () => drafting.startNew("booking"),
      "break-down": () => drafting.startNew("outage"),
      improve: () => board.proposal.propose(improving(board)),
    };
    for (const [id, start] of Object.entries(tools)) {
      byId(id).onclick = () => {
        start();
        byId("board").focus();
      };
    }
    byId("tools").onclick = () => this.#showMenu(false);
  }

  /** On a phone, all but the search box is behind one button. */
  #showMenu(isOpen) {
    byId("menu").ariaExpanded = `${isOpen}`;
  }

  show() {
    const { view, loader, mayEdit } = this.board;
    // Setting it would interrupt typing.
    if (document.activeElement !== byId("day")) byId("day").value = view.clock.isoDay(view.from);
    if (document.activeElement !== byId("zone"))
      byId("zone").selectedIndex = view.clock.isUtc ? byId("zone").length - 1 : 0;
    byId("tools").hidden = !mayEdit;
    byId("hint").hidden = !mayEdit;
    byId("read-only").hidden = mayEdit || !loader.access.hasApi;
    byId("cut-short").hidden = !loader.rows.isCutShort;
    for (const { labelKeys = [] } of loader.scene.contents.values()) {
      for (const key of labelKeys) if (key !== "title" && this.#barKeys.size < MAX_KEYS) this.#barKeys.add(key);
    }
    showChoices("group", "None", loader.rows.labelKeys, view.groupBy);
    showChoices("colour", "Kind", [...this.#barKeys], view.colourBy);
    showFilters(this.board);
  }
}

/** @param {string} id @param {string} usual @param {string[]} keys @param {string} chosen */
function showChoices(id, usual, keys, chosen) {
  const labels = keys
    .slice(0, MAX_KEYS)
    .sort(naturally)
    .map((key) => `label:${key}`);
  const nameOf = (value) =>
    value === "" ? usual : value === "order" ? "Order" : clipped(value.replace("label:", ""), 24);
  showChildren(
    byId(id),
    [...new Set(["", "order", ...labels, chosen])].map((value) => new Option(nameOf(value), value)),
  );
  if (byId(id).value !== chosen) byId(id).value = chosen;
}
