// The state that the parts of the page share, and the steps that concern several of them.

import { toast } from "./activity.js";
import { Chart } from "./chart/chart.js";
import { Details } from "./details.js";
import { byId, counted } from "./dom.js";
import { Drafting } from "./edit/drafting.js";
import { Proposal } from "./edit/proposal.js";
import { Loader } from "./loader.js";
import { Palette } from "./palette.js";
import { Scene } from "./scene.js";
import { Selection } from "./selection.js";
import { View } from "./view.js";

/**
 * @import {Change, Outcome, Place} from "./edit/changes.js"
 * @import {Stretch} from "./scene.js"
 * @typedef {{id: string, order?: string, windows: Stretch[]}} Focus What to outline, and where it may move.
 * @typedef {{id?: string, order?: string, resource: string, work?: Stretch}} Destination
 */

export class Board {
  /** @type {import("./chart/pen.js").Point | null} Where on the chart the pointer is, if it is. */
  pointer = null;
  palette = new Palette();
  drafting = new Drafting(this);
  /** @type {Destination | null} Waits for its row to be listed. */
  #destination = null;

  /** @param {() => void} repaint */
  constructor(repaint) {
    this.repaint = repaint;
    this.view = new View(() => {
      this.loader.stopSeeking();
      this.update();
    });
    this.chart = new Chart(this.view);
    this.details = new Details(repaint);
    this.selection = new Selection(this.view, repaint);
    this.proposal = new Proposal({
      onChange: repaint,
      onCommitted: (change, outcome) => this.#committed(change, outcome),
    });
    this.loader = new Loader(this.view, {
      onChange: () => this.#loaded(),
      onEvents: () => this.selection.refresh(),
      onFound: (stretch) => this.view.fit(stretch),
      onNamespace: (name) => this.showNamespace(name),
    });
  }

  get mayEdit() {
    return this.loader.access.hasApi && this.loader.access.mayWrite;
  }

  /** @returns {Focus | null} */
  get focus() {
    const { id, record } = this.selection;
    return (
      this.details.focus ?? (id ? { id, order: record?.order || undefined, windows: record?.windows ?? [] } : null)
    );
  }

  update() {
    this.loader.load();
    this.repaint();
  }

  point(at) {
    this.pointer = at;
    this.repaint();
  }

  /** @param {string} name */
  showNamespace(name) {
    this.view.namespace = name;
    document.title = `${name} · Slotwise`;
    byId("board").scrollTop = 0;
    this.proposal.cancel();
    this.selection.choose();
    this.loader.startOver();
    this.view.save();
    this.update();
  }

  /**
   * Changes filters, groups or colours.
   * @param {Partial<View>} choices
   */
  rearrange(choices) {
    Object.assign(this.view, choices);
    if ("groupBy" in choices || "rowFilter" in choices) {
      // A draft names its row, and bars that change rows here have not moved.
      if (this.drafting.draft) this.proposal.cancel();
      this.loader.scene = new Scene();
      byId("board").scrollTop = 0;
    }
    this.loader.refilter();
    this.view.save();
    this.update();
  }

  /**
   * Selects what was clicked, or nothing.
   * @param {import("./chart/chart.js").Target | undefined} target
   */
  choose(target) {
    if (this.proposal.change) return;
    this.selection.choose(target?.bar?.id, target?.row.name);
    if (target) this.loader.rows.reveal(target.row.name);
  }

  /**
   * Brings a place of a preview into view.
   * @param {Place} place
   */
  reveal({ id, order, claims, work }) {
    const { rows, scene } = this.loader;
    this.view.reveal(work);
    rows.reveal(this.view.hasOrderRows ? (order ?? scene.bars.get(id)?.[0].order) : claims[0].resource, true);
    this.update();
  }

  /**
   * Goes to a result of a search, and drops the choices that could hide it.
   * @param {Destination} destination
   */
  jump(destination) {
    const { view, loader } = this;
    const { id, order, resource, work } = destination;
    this.proposal.cancel();
    if (view.hasOrderRows && !order) this.rearrange({ groupBy: "" });
    if (view.rowFilter && !loader.rows.resources.some((row) => row.name === resource))
      this.rearrange({ rowFilter: "" });
    if (view.barFilter && id && !loader.scene.bars.has(id)) this.rearrange({ barFilter: "" });
    this.selection.choose(id, view.hasOrderRows ? order : resource);
    if (work) view.reveal(work);
    this.#destination = destination;
    this.#loaded();
  }

  #loaded() {
    const { rows } = this.loader;
    const row = this.view.hasOrderRows ? this.#destination?.order : this.#destination?.resource;
    if (rows.byName.has(row)) rows.reveal(row, true);
    if (rows.byName.has(row) || !this.loader.isBusy) this.#destination = null;
    this.repaint();
  }

  /** @param {Change} change @param {Outcome} outcome */
  #committed({ done, draft }, { moves, placed: [place] }) {
    toast(moves.length ? `${done}. ${counted(moves.length, "task")} moved.` : `${done}.`);
    this.selection.choose(place?.id, draft?.row ?? place?.claims[0].resource);
    if (place) this.loader.rows.cursor = this.selection.row;
    this.loader.refresh();
  }
}
