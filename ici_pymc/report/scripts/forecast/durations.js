// How many ticks things take under loss of supply: `families/outages/model/laws.py`, with true clocks.

import { draws } from "../data.js";
import { amountOf } from "../unpack.js";

// Of an asset that a loss has tripped.
export function repair(laws, random) {
  const { repair_none: none, repair_median: median, repair_shape: shape } = laws;
  const level = random.uniform();
  if (level >= 1 - none) return 0;
  return Math.min(Math.round(median * ((1 - none) / level - 1) ** (1 / shape)), draws.longest);
}

export function restart(laws, random) {
  if (random.uniform() >= laws.restart_share) return 0;
  return Math.min(Math.ceil(random.exponential() / laws.restart_rate), draws.longest);
}

// From a failure that a need caused until its asset is switched to another supply, if ever.
export function switching(need, laws, random) {
  if (random.uniform() >= amountOf(draws.switched[need])) return Infinity;
  const { switch_none: none, switch_shape: shape } = laws;
  const level = random.uniform();
  if (level >= 1 - none) return 0;
  return Math.round(amountOf(draws.switchTime[need]) * ((1 - none) / level - 1) ** (1 / shape));
}

// How long an outage lasts where the log has no restorations.
export const unlogged = () => draws.unlogged ?? Infinity;

// The repair of an asset's own damage: one of the quantiles of its law.
export function usualOutage(asset, random) {
  if (!draws.timed) return unlogged();
  const each = draws.repairsEach;
  return Math.round(amountOf(draws.repairs[asset * each + random.below(each)]));
}

const isTight = (need) =>
  draws.follows[draws.kind[need]] || amountOf(draws.backup[need]) <= 2 * draws.reach;
const soonest = (need) => (isTight(need) ? 1 : 2 * draws.reach + 1);

// From the loss of a need until it brings its asset down, which may be never.
export function backupLasts(need, laws, random) {
  if (random.uniform() >= laws.chance[draws.kind[need]]) return Infinity;
  if (!draws.backup[need]) return 0;
  const drawn =
    amountOf(draws.backup[need]) * Math.exp(amountOf(draws.variation[need]) * random.normal());
  const ticks = Math.max(Math.round(drawn), soonest(need));
  return ticks > draws.horizon ? Infinity : ticks;
}

// How long after a loss has ended it can still strike.
export function afterEnd(need) {
  if (!draws.backup[need]) return 0;
  return Math.max(soonest(need), draws.lasting[draws.kind[need]] ? 0 : draws.linger);
}
