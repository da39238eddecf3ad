// The controls of a what-if: further assets that fail, for how long, and which answers to list.

import { assets, draws, events, hasSectors } from "../data.js";
import { fill, h } from "../dom.js";
import { spoken } from "../format.js";
import { toggle } from "../navigation.js";
import { parseSearch } from "../search.js";
import { selection } from "../selection.js";
import { state, update } from "../state.js";

const HOURS = [0.25, 1, 4, 12, 24, 72, 720];
const SOON = { minutes: [0, 60, 240, 720, 1440], steps: [1, 2, 3, 5] };
const MOST_SUGGESTED = 20;

export function addAnother() {
  const suggestions = h("datalist", { id: "suggestions" });
  const input = (event) => {
    const { mask } = parseSearch(event.target.value);
    const found = mask
      ? assets.byRank.filter((asset) => mask[asset]).subarray(0, MOST_SUGGESTED)
      : [];
    fill(
      suggestions,
      [...found].map((asset) => h("option", { value: assets.names[asset] })),
    );
    event.target.setCustomValidity("");
  };
  const change = (event) => {
    const { asset } = parseSearch(event.target.value);
    if (asset >= 0 && !state.assets.includes(asset))
      setTimeout(toggle, 0, asset); // the box goes with the old panel
    else if (asset < 0 && event.target.value) {
      event.target.setCustomValidity("No one asset has this name.");
      event.target.reportValidity();
    }
  };
  const label = "with another asset…";
  return [
    h("input", {
      id: "another",
      type: "search",
      list: "suggestions",
      placeholder: label,
      "aria-label": "Another asset that fails",
      title: "Or hold Shift and click one",
      input,
      change,
    }),
    suggestions,
  ];
}

// A choice among [value, words] for one key of the state. On paper it is those words.
function choice(id, key, label, options) {
  const change = ({ target }) => {
    // From here on it is a what-if, which the search filters and no longer replaces.
    const search = state.assets.includes(selection.search.asset) ? "" : state.search;
    update({ [key]: options[target.selectedIndex][0], search });
  };
  return h(
    "select",
    { id, "aria-label": label, change },
    options.map(([value, words]) =>
      h("option", { value: value ?? "", selected: value === state[key] }, words),
    ),
  );
}

const withChosen = (usual, chosen) =>
  [...new Set([...usual, chosen ?? usual[0]])].sort((a, b) => a - b);

export function duration() {
  if (!draws.timesOutages || events.unit !== "minutes") return null;
  return choice("hours", "hours", "How long the outage lasts", [
    [null, "out as long as usual"],
    ...withChosen(HOURS, state.hours).map((hours) => [
      hours,
      `out for ${spoken((60 * hours) / events.perTick)}`,
    ]),
  ]);
}

export function filters() {
  const soon = SOON[events.unit];
  return h(
    "div.question.filters",
    hasSectors &&
      choice("lost-sector", "to", "Sector", [
        [-1, "all sectors"],
        ...assets.sectors.map((name, sector) => [sector, name]),
      ]),
    soon &&
      choice("within", "within", "How soon", [
        [null, "at any time"],
        ...withChosen(soon, state.within).map((time) => [
          time,
          time ? `within ${spoken(time / events.perTick)}` : "at once",
        ]),
      ]),
    choice("order", "order", "Order", [
      ["likeliest", "likeliest first"],
      ["soonest", "soonest first"],
      ...(draws.timed ? [["longest", "longest out first"]] : []),
      ...(hasSectors ? [["sector", "by sector"]] : []),
    ]),
  );
}
