// What has just happened: whether the page is live, the latest changes, and how the user's own went.

import { byId, element } from "./dom.js";

const MAX_SHOWN = 3;
const TOAST_FOR = 6000;
const VERBS = { RESOURCE_PUT: "was put", RESOURCE_DELETED: "was deleted" };

let toastTimer = 0;

/** @param {string} text */
export function toast(text, isProblem = false) {
  Object.assign(byId("toast"), { textContent: text, className: isProblem ? "problem" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), TOAST_FOR);
}

export function showLive(revision) {
  Object.assign(byId("status"), { textContent: `Live · revision ${revision.toLocaleString()}`, className: "live" });
}

export function showOffline() {
  Object.assign(byId("status"), { textContent: "Connecting", className: "" });
}

/** @param {[string, string][]} events What happened, and to what. */
export function showEvents(events) {
  const list = byId("activity");
  const item = ([kind, subject]) => element("li", element("bdi", subject), ` ${VERBS[kind] ?? kind.toLowerCase()}`);
  list.replaceChildren(...[...list.children, ...events.map(item)].slice(-MAX_SHOWN));
}

export function clearEvents() {
  byId("activity").replaceChildren();
}
