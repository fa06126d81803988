// Turns the mouse, touch and the keyboard into movements of the view.

import { byId } from "./dom.js";

const [ZOOM_STEP, PAN_STEP, LINE_PIXELS] = [1.5, 0.15, 16];

/**
 * Distances and places are shares of the chart's width.
 * @param {{pan: (by: number) => void, zoom: (factor: number, around: number) => void, today: () => void,
 *          point: (at: {x: number, y: number} | null) => void, step: (by: number) => void}} view
 */
export function listen(view) {
  listenToPointers(view);
  const [zoomIn, zoomOut] = [1 / ZOOM_STEP, ZOOM_STEP].map((factor) => () => view.zoom(factor, 0.5));
  [byId("zoom-in").onclick, byId("zoom-out").onclick, byId("today").onclick] = [zoomIn, zoomOut, view.today];
  const keys = {
    ArrowLeft: () => view.pan(-PAN_STEP),
    ArrowRight: () => view.pan(PAN_STEP),
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    t: view.today,
    n: () => view.step(1),
    p: () => view.step(-1),
    Escape: () => view.point(null),
  };
  addEventListener("keydown", (event) => {
    const action = keys[event.key] ?? keys[event.key?.toLowerCase()];
    const isShortcut = event.ctrlKey || event.metaKey || event.altKey;
    if (!action || isShortcut || event.target.closest("input, select, dialog")) return;
    event.preventDefault();
    action();
  });
}

function listenToPointers(view) {
  const chart = byId("chart");
  const share = (pixels) => pixels / chart.clientWidth;
  const placeOf = (event) => ({ x: event.offsetX, y: event.offsetY });
  const pressed = new Map();

  chart.onpointerdown = (event) => {
    if (event.button !== 0) return;
    chart.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, placeOf(event));
    view.point(placeOf(event));
  };
  chart.onpointermove = (event) => {
    const [before, now] = [pressed.get(event.pointerId), placeOf(event)];
    if (!before) return view.point(now);
    pressed.set(event.pointerId, now);
    chart.classList.add("dragged");
    view.point(null);
    const other = [...pressed.values()].find((place) => place !== now);
    if (other) {
      const spread = (place) => Math.max(Math.abs(place.x - other.x), 20);
      view.zoom(spread(before) / spread(now), share(other.x));
    } else {
      view.pan(share(before.x - now.x));
      byId("board").scrollTop += before.y - now.y;
    }
  };
  chart.onpointerup = chart.onpointercancel = (event) => {
    pressed.delete(event.pointerId);
    chart.classList.remove("dragged");
  };
  // A finger leaves as it lifts, and the card of its tap should stay.
  chart.onpointerleave = (event) => event.pointerType === "touch" || view.point(null);

  const onWheel = (event) => {
    const [x, y] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? LINE_PIXELS : 1));
    const { scrollHeight, clientHeight } = byId("board");
    const isSideways = event.shiftKey || Math.abs(x) > Math.abs(y);
    const scrollsRows = scrollHeight > clientHeight && !event.ctrlKey && !event.metaKey;
    if (scrollsRows && !isSideways) return;
    event.preventDefault();
    if (isSideways) view.pan(share(x || y));
    else view.zoom(Math.exp(Math.max(-40, Math.min(y, 40)) / 150), share(event.offsetX));
  };
  chart.addEventListener("wheel", onWheel, { passive: false });
}
