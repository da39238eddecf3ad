// The forecasts for the chosen assets, which the panel lists and the picture marks.

import { draws } from "../data.js";
import { state, watch } from "../state.js";
import { threatsTo, whatIf } from "./forecast.js";

// Each is null where there is no such question, or the page has no room for networks to run.
export const forecasts = { down: null, up: null };

const possible = () => draws.count > 0 && state.assets.length > 0;

watch(
  ["assets", "hours"],
  () => (forecasts.down = possible() ? whatIf(state.assets, state.hours) : null),
);
watch(
  ["assets"],
  () => (forecasts.up = possible() && state.assets.length === 1 ? threatsTo(state.assets[0]) : null),
);
