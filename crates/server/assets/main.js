// Holds the view, and repaints when it or its data changes.

import { Chart } from "./chart.js";
import { Details } from "./details.js";
import { byId } from "./dom.js";
import { listen } from "./gestures.js";
import { Loader } from "./loader.js";
import { AXIS_HEIGHT } from "./rows.js";
import { Clock, DAY, FIRST, LAST } from "./time.js";

const SHORTEST_VIEW = 10;
const [TYPING_PAUSE, SAVING_PAUSE, CLOCK_TICK] = [250, 200, 5000];

const view = { namespace: "", rowFilter: "", barFilter: "", from: 0, to: 0 };
const [chart, details] = [new Chart(), new Details(repaint)];
const loader = new Loader(view, { onChange: repaint, onFound: showStretch, onNamespace: showNamespace });
let clock = new Clock(false);
/** Where on the chart the pointer is, if it is. */
let pointer = null;
let [isPaintDue, saving] = [false, 0];

function repaint() {
  if (!isPaintDue) requestAnimationFrame(paint);
  isPaintDue = true;
}

function paint() {
  isPaintDue = false;
  const { rows, scene } = loader;
  const focus = details.focus;
  rows.showHeadings();
  const isInMotion = chart.paint({ ...view, clock, rows: rows.inView(), scene, focus });
  const target = pointer?.y > AXIS_HEIGHT ? chart.targets.findLast(({ box }) => isOver(box)) : undefined;
  const { left, top } = byId("chart").getBoundingClientRect();
  details.aim(target, view.namespace);
  details.show(target, target && loadAt(target.row), clock, { x: left + pointer?.x, y: top + pointer?.y });
  showEmptiness();
  if (isInMotion || JSON.stringify(focus) !== JSON.stringify(details.focus)) repaint();
}

/** With some slack, or the narrowest bars could not be hit. */
function isOver({ x, y, width, height }) {
  return x - 1 <= pointer.x && pointer.x <= x + width + 1 && y <= pointer.y && pointer.y < y + height;
}

function loadAt(row) {
  const { steps, bars } = loader.scene.contents.get(row.name);
  const step = steps.find(([end]) => end > chart.timeAt(pointer.x));
  return step && (row.capacity > 1 || !bars) ? { up: step[1], used: step[2], isCrowded: !bars } : null;
}

function showEmptiness() {
  const hasRows = loader.rows.all.length > 0;
  const isBlank = loader.scene.isBlank && !chart.targets.some(({ bar }) => bar);
  const noRows = view.rowFilter ? "No resource has these labels." : "This namespace has no resources yet.";
  const noBars = view.barFilter ? "No reservation in view has these labels." : "Nothing is booked in view.";
  if (loader.isBusy) return void (byId("empty").hidden ||= hasRows && !isBlank);
  byId("empty").hidden = !byId("problem").hidden || (hasRows && !isBlank);
  byId("empty-text").textContent = hasRows ? noBars : noRows;
  byId("find-work").hidden = !hasRows || loader.hasFoundNothing;
}

/** Shows `length` from `from` on, as far as the years 1 to 9999 allow. */
function moveTo(from, length) {
  length = Math.min(Math.max(length, SHORTEST_VIEW), LAST - FIRST);
  view.from = Math.min(Math.max(from, FIRST), LAST - length);
  view.to = Math.min(view.from + length, LAST);
  // Setting it would interrupt typing.
  if (document.activeElement !== byId("day")) byId("day").value = clock.isoDay(view.from);
  loader.stopSeeking();
  update();
}

function showStretch([start, end]) {
  moveTo(start - (end - start) * 0.05, (end - start) * 1.1);
}

/** Late in the day, what is coming matters more than the morning. */
function showToday() {
  moveTo(Math.max(clock.floor(Date.now(), "day"), clock.floor(Date.now() - DAY / 4, "hour")), 2 * DAY);
}

function showNamespace(name) {
  view.namespace = name;
  document.title = `${name} · Slotwise`;
  byId("board").scrollTop = 0;
  loader.startOver();
  update();
}

function update() {
  loader.load();
  repaint();
  clearTimeout(saving);
  saving = setTimeout(writeAddress, SAVING_PAUSE);
}

/** The address holds the view, so that it can be bookmarked. */
function writeAddress() {
  const [from, to] = [view.from, view.to].map((time) => new Date(time).toISOString());
  const { namespace, rowFilter: resources, barFilter: reservations } = view;
  const entries = Object.entries({ namespace, from, to, resources, reservations, zone: clock.isUtc ? "UTC" : "" });
  const fragment = new URLSearchParams(entries.filter(([, value]) => value));
  history.replaceState(null, "", `#${fragment}`.replaceAll("%3A", ":"));
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  clock = new Clock(given.get("zone") === "UTC");
  byId("zone").selectedIndex = clock.isUtc ? byId("zone").length - 1 : 0;
  view.rowFilter = byId("row-filter").value = given.get("resources") ?? "";
  view.barFilter = byId("bar-filter").value = given.get("reservations") ?? "";
  showNamespace(given.get("namespace") ?? "");
  const [from, to] = ["from", "to"].map((name) => Date.parse(given.get(name)));
  if (from < to) return moveTo(from, to - from);
  showToday();
  loader.seek({ onlyIfBlank: true });
}

function point(at) {
  pointer = at;
  repaint();
}

/** Points at the next or the previous bar in view, for those without a mouse. */
function step(by) {
  const boxes = chart.targets.filter(({ bar, box }) => bar && box.y > AXIS_HEIGHT).map(({ box }) => box);
  const current = pointer ? boxes.findLastIndex(isOver) : -1;
  const box = boxes.at(current < 0 ? Math.min(by, 0) : (current + by) % boxes.length);
  if (box) point({ x: (Math.max(box.x, 0) + Math.min(box.x + box.width, chart.width)) / 2, y: box.y + box.height / 2 });
}

function listenToFilter(id, name) {
  let typing = 0;
  const apply = () => {
    view[name] = byId(id).value.trim();
    if (name === "rowFilter") byId("board").scrollTop = 0;
    loader.refilter();
    update();
  };
  byId(id).oninput = ({ target: { value } }) => {
    clearTimeout(typing);
    // A term that is still being typed is no mistake yet.
    if (value.split(",").every((term) => !term.trim() || term.includes("="))) typing = setTimeout(apply, TYPING_PAUSE);
  };
  byId(id).onchange = apply;
}

function refit() {
  chart.fit();
  paint();
  loader.load();
}

const length = () => view.to - view.from;
listen({
  pan: (by) => moveTo(view.from + by * length(), length()),
  zoom(factor, around) {
    const next = Math.max(length() * factor, SHORTEST_VIEW);
    moveTo(view.from + around * (length() - next), next);
  },
  today: showToday,
  point,
  step,
});
listenToFilter("row-filter", "rowFilter");
listenToFilter("bar-filter", "barFilter");
for (const zone of new Set([Intl.DateTimeFormat().resolvedOptions().timeZone, "UTC"])) {
  byId("zone").add(new Option(zone));
}
byId("zone").onchange = ({ target }) => {
  clock = new Clock(target.value === "UTC");
  moveTo(view.from, length());
};
byId("day").onchange = ({ target }) => target.value && moveTo(clock.startOfIsoDay(target.value), length());
byId("namespace").onchange = ({ target }) => {
  showNamespace(target.value);
  loader.seek({ onlyIfBlank: true });
};
byId("find-work").onclick = () => loader.seek({ onlyIfBlank: false });
byId("board").onscroll = update;
addEventListener("hashchange", readAddress);
matchMedia("(prefers-color-scheme: dark)").onchange = refit;
readAddress();
new ResizeObserver(refit).observe(byId("board"));
setInterval(repaint, CLOCK_TICK);
loader.watch();
