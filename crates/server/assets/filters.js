// Filters as the address has them, `class=mill,hall=east`, with `\,` for a comma within a label; and their chips.

import { button, byId, clipped, element, showChildren } from "./dom.js";

const FIELDS = { rowFilter: "Resources", barFilter: "Reservations" };

/** @param {string} filter */
const termsOf = (filter) => filter.split(/(?<!\\),/).filter((term) => term.trim());

/**
 * The filter with this value for the key.
 * @param {string} filter
 * @param {string} key
 * @param {string} value
 */
export function withTerm(filter, key, value) {
  const [ownKey, ownValue] = [key, value].map((text) => text.replaceAll(",", "\\,"));
  const others = termsOf(filter).filter((term) => term.split("=")[0].trim() !== ownKey);
  return [...others, `${ownKey}=${ownValue}`].join(",");
}

/** @param {import("./board.js").Board} board */
export function showFilters(board) {
  const chips = Object.entries(FIELDS).flatMap(([field, name]) =>
    termsOf(board.view[field]).map((term) => {
      const remove = () => {
        board.rearrange({
          [field]: termsOf(board.view[field])
            .filter((other) => other !== term)
            .join(","),
        });
        byId("board").focus();
      };
      const chip = button(remove, `${name} `, element("b", clipped(term.replaceAll("\\,", ","), 40)), " ×");
      chip.title = `Remove the filter ${term}`;
      return chip;
    }),
  );
  showChildren(byId("filters"), chips);
}
