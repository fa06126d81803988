// Users' text reaches the document only through here, and only as text.

/** @param {string} id @returns {any} */
export const byId = (id) => document.getElementById(id);

/** @param {string} tag @param {...(string | Node)} children */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** @param {string} className @param {string} tag @param {...(string | Node)} children */
export const classed = (className, tag, ...children) => Object.assign(element(tag, ...children), { className });

/** @param {() => void} onclick @param {...(string | Node)} children */
export const button = (onclick, ...children) =>
  Object.assign(element("button", ...children), { type: "button", onclick });

/**
 * Leaves children that look the same alone, which keeps the focus and spares a screen reader the repetition.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function showChildren(parent, children) {
  const isSame = (child, index) => child.isEqualNode(parent.children[index]);
  if (children.length !== parent.children.length || !children.every(isSame)) parent.replaceChildren(...children);
}

/** @param {string} id @param {string} text */
export function showText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {string} text @param {number} length */
export const clipped = (text, length) => (text.length > length ? `${text.slice(0, length)}…` : text);

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

/** @param {Record<string, string>} labels */
export const labelTerms = (labels) => Object.entries(labels).map(([key, value]) => `${key}=${value}`);

/**
 * A custom property of the style sheet.
 * @param {string} name
 */
export const styled = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Sorts mill-2 before mill-10. */
export const naturally = new Intl.Collator([], { numeric: true }).compare;
