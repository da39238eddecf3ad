// The forecasts for the chosen assets, which the panel lists and the picture marks.

import { assets, draws, events } from "../data.js";
import { selection } from "../selection.js";
import { state, watch } from "../state.js";
import { threatsTo, whatIf } from "./forecast.js";

// Each is null where there is no such question, or the page has no room for networks to run.
// Its `shown` are the rows that pass the reader's filters, in the reader's order.
export const forecasts = { down: null, up: null };

const lengthOf = ({ time, back }) => (back >= 0 ? back - time : Infinity);
const ORDERS = {
  likeliest: () => 0,
  soonest: (a, b) => a.time - b.time,
  longest: (a, b) => lengthOf(b) - lengthOf(a) || 0,
  sector: (a, b) => assets.sector[a.asset] - assets.sector[b.asset] || a.time - b.time,
};

watch(["assets", "hours"], () => {
  const chosen = draws.count > 0 ? state.assets.length : 0;
  forecasts.down = chosen ? whatIf(state.assets, state.hours) : null;
  forecasts.up = chosen === 1 ? threatsTo(state.assets[0], state.hours) : null;
});

watch(["assets", "hours", "search", "from", "to", "within", "order"], () => {
  const { down, up } = forecasts;
  // A search that names the chosen asset is how it was chosen, and no filter.
  const mask = state.assets.includes(selection.search.asset) ? null : selection.search.mask;
  const passes = ({ asset }, sector) =>
    (!mask || mask[asset]) && (sector < 0 || assets.sector[asset] === sector);
  const isSoon = ({ time }) => state.within === null || time * events.perTick <= state.within;
  if (up) up.shown = up.rows.filter((row) => passes(row, state.from));
  if (down)
    down.shown = down.rows
      .filter((row) => passes(row, state.to) && isSoon(row))
      .sort(ORDERS[state.order]);
});
