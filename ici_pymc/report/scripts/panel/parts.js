// What the panel's views are made of.

import { h } from "../dom.js";
import { counted, percent, whole } from "../format.js";
import { LONG_NAME, bar } from "../widgets.js";

const MORE_ROWS = 100;
const PRINTED_ROWS = 300;

export function heading(title, close) {
  const text = h("h3", title);
  text.classList.toggle("long", text.textContent.length > LONG_NAME);
  return h("div.top", text, h("button", { "aria-label": "Close", click: close }, "×"));
}

export const row = (what, figure, detail) =>
  h("li", h("span.what", what), h("span.figure", figure), detail && h("small", detail));
export const share = (chance) => [bar(chance), h("b", percent(chance))];

// The first few, and a button for more. Print has them all, or says how many it lacks.
export function rows(id, items, toRow, first = 6) {
  const list = h("ul.rows", { id });
  const more = h("button.plain", { click: () => extend(MORE_ROWS).querySelector("a")?.focus() });
  const lacking = h("p.note.print");
  let shown = 0;
  function extend(count) {
    const before = shown;
    shown = Math.min(shown + count, items.length);
    list.append(...items.slice(list.children.length, Math.max(shown, PRINTED_ROWS)).map(toRow));
    [...list.children].forEach((one, i) => one.classList.toggle("print", i >= shown));
    more.hidden = shown === items.length;
    more.textContent = `${whole(items.length - shown)} more`;
    lacking.hidden = list.children.length === items.length;
    lacking.textContent = `${counted(items.length - list.children.length, "more row")} left out.`;
    return list.children[before];
  }
  extend(first);
  return items.length > 0 && [list, more, lacking];
}
