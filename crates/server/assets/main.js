// Puts the parts together, and repaints when anything changes.

import { Board } from "./board.js";
import { byId, showText } from "./dom.js";
import { Dock } from "./edit/dock.js";
import { listenToForm } from "./edit/insert.js";
import { Gestures } from "./gestures.js";
import { Inspector } from "./inspector.js";
import { listenToKeys } from "./keys.js";
import { Search } from "./search.js";
import { Toolbar } from "./toolbar.js";

const CLOCK_TICK = 5000;

let isPaintDue = false;
const board = new Board(repaint);
const { view, chart, loader, details, proposal, selection } = board;
const toolbar = new Toolbar(board);
const inspector = new Inspector(board);
const dock = new Dock(board);

function repaint() {
  if (!isPaintDue) requestAnimationFrame(paint);
  isPaintDue = true;
}

function paint() {
  isPaintDue = false;
  const focus = JSON.stringify(board.focus);
  toolbar.show();
  inspector.show();
  dock.show();
  loader.rows.showHeadings();
  board.palette.update(view.colourBy, loader.scene);
  const isInMotion = chart.paint(board);
  proposal.noteShown();
  showDetails();
  showEmptiness();
  if (isInMotion || focus !== JSON.stringify(board.focus)) repaint();
}

/** The card keeps out of the way of a preview, and does not repeat the inspector. */
function showDetails() {
  const { pointer } = board;
  const pointed = chart.targetAt(pointer);
  const target = proposal.change || pointed?.bar?.id === selection.id ? undefined : pointed;
  const { left, top } = byId("chart").getBoundingClientRect();
  details.aim(target, view.namespace);
  details.show(target, target && loadAt(target.row), view.clock, { x: left + pointer?.x, y: top + pointer?.y });
}

/** @param {import("./rows.js").Row} row */
function loadAt(row) {
  const { steps, bars } = loader.scene.contents.get(row.name);
  const step = steps.find(([end]) => end > chart.timeAt(board.pointer.x));
  return step && (row.capacity > 1 || !bars) ? { up: step[1], used: step[2], isCrowded: !bars } : null;
}

function showEmptiness() {
  const hasRows = loader.rows.all.length > 0;
  const isBlank = loader.scene.isBlank && !proposal.change;
  if (loader.isBusy) {
    byId("empty").hidden ||= hasRows && !isBlank;
    return;
  }
  const noResources = view.rowFilter ? "No resource has these labels." : "This namespace has no resources yet.";
  const noRows = view.hasOrderRows ? "There are no orders to show." : noResources;
  const noBars = view.barFilter ? "No reservation in view has these labels." : "Nothing is booked in view.";
  byId("empty").hidden = !byId("problem").hidden || (hasRows && !isBlank);
  showText("empty-text", hasRows ? noBars : noRows);
  byId("find-work").hidden = !hasRows || loader.hasFoundNothing;
}

function readAddress() {
  const hasTimes = view.readAddress();
  board.showNamespace(view.namespace);
  if (!hasTimes) loader.seek({ onlyIfBlank: true });
}

function refit() {
  // The inspector may have opened over the row that it tells about.
  const depth = loader.rows.byName.get(selection.row)?.top - byId("board").scrollTop;
  if (!proposal.change && 0 < depth && depth < chart.pen.height) loader.rows.reveal(selection.row);
  chart.fit();
  chart.paint(board);
  board.update();
}

new Search(board);
listenToForm(board);
listenToKeys(board, new Gestures(board), dock);
byId("board").onscroll = () => board.update();
addEventListener("hashchange", readAddress);
matchMedia("(prefers-color-scheme: dark)").onchange = refit;
readAddress();
new ResizeObserver(refit).observe(byId("board"));
setInterval(repaint, CLOCK_TICK);
loader.watch();
