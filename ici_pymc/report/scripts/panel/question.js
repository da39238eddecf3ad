// The controls of a what-if: further assets that fail, and for how long.

import { assets, draws, events } from "../data.js";
import { byId, fill, h } from "../dom.js";
import { spoken } from "../format.js";
import { toggle } from "../navigation.js";
import { parseSearch } from "../search.js";
import { state, update } from "../state.js";

const HOURS = [0.25, 1, 4, 12, 24, 72];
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

export function duration() {
  if (!draws.timesOutages || events.unit !== "minutes") return null;
  const lengths = [...new Set([...HOURS, state.hours ?? 1])].sort((a, b) => a - b);
  const options = lengths.map((value) =>
    h(
      "option",
      { value, selected: value === state.hours },
      `out for ${spoken((60 * value) / events.perTick)}`,
    ),
  );
  const change = () => update({ hours: Number(byId("hours").value) || null });
  return h(
    "select",
    { id: "hours", "aria-label": "How long the outage lasts", change },
    h("option", { value: "" }, "out as long as usual"),
    options,
  );
}
