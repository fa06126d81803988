// Users' text reaches the document only through here, and only as text.

export const byId = (id) => document.getElementById(id);

/** @param {string} tag @param {...(string | Node)} children */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export const clipped = (text, length) => (text.length > length ? `${text.slice(0, length)}…` : text);

export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export const labelTerms = (labels) => Object.entries(labels).map(([key, value]) => `${key}=${value}`);

/** A custom property of the style sheet. */
export const styled = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
