// How many ticks things take under loss of supply: `families/outages/model/laws.py`, with true clocks.

import { draws } from "../../data.js";
import { amountOf } from "../../unpack.js";

const MOST_LOSSES = 50; // per run, of a need that is not followed: it can go round a cycle

const follows = (need) => draws.follows[draws.kind[need]];
const isLasting = (need) => draws.lasting[draws.kind[need]];
const isTight = (need) => follows(need) || amountOf(draws.backup[need]) <= 2 * draws.reach;
const soonest = (need) => (isTight(need) ? draws.slack : 2 * draws.reach + 1);
const unlogged = () => draws.unlogged ?? Infinity; // an outage, where the log has no restorations

// A log-logistic time, of which a share is none at all.
function logLogistic(none, median, shape, random) {
  const level = random.uniform();
  return level >= 1 - none ? 0 : Math.round(median * ((1 - none) / level - 1) ** (1 / shape));
}

export const supply = () => ({
  tick: 1,
  failsOnce: false,
  strikesAgain: false, // whether one loss can strike more than once

  // The repair of an asset's own damage: one of the quantiles of its law.
  damaged(asset, random) {
    if (!draws.timed) return unlogged();
    const each = draws.repairsEach;
    return Math.round(amountOf(draws.repairs[asset * each + random.below(each)]));
  },

  // The repair of an asset that a loss has struck. One that is `held` only waits for its supply.
  tripped(draw, held, random) {
    if (!draws.timed) return unlogged();
    if (held) return 0;
    return Math.round(amountOf(draws.trips[random.below(draws.trips.length)]));
  },

  // From the loss of a need until it brings its asset down, which may be never.
  strikesAfter({ need, draw, number }, elapsed, random) {
    if (number > MOST_LOSSES && !follows(need)) return Infinity;
    if (random.uniform() >= draws.laws[draw].chance[draws.kind[need]]) return Infinity;
    if (!draws.backup[need]) return 0;
    const drawn =
      amountOf(draws.backup[need]) * Math.exp(amountOf(draws.variation[need]) * random.normal());
    const ticks = Math.max(Math.round(drawn), soonest(need));
    return ticks > draws.horizon ? Infinity : ticks;
  },

  // How long after a loss has ended it can still strike.
  afterEnd(need) {
    if (!draws.backup[need]) return 0;
    return Math.max(soonest(need), isLasting(need) ? 0 : draws.linger);
  },

  isLasting, // whether only the latest loss counts
  isSwitchable: (need) => draws.switched[need] > 0,
  holds: (need, draw, random) => follows(need) && random.uniform() >= draws.laws[draw].stray,

  // From the return of a need until that of the asset which it held down.
  restart(draw, random) {
    const { restart_share: share, restart_rate: rate } = draws.laws[draw];
    if (random.uniform() >= share) return 0;
    return Math.min(Math.ceil(random.exponential() / rate), draws.longest);
  },

  // From a failure that a need caused until its asset is switched to another supply, if ever.
  switching(need, draw, random) {
    if (random.uniform() >= amountOf(draws.switched[need])) return Infinity;
    const { switch_none: none, switch_shape: shape } = draws.laws[draw];
    return logLogistic(none, amountOf(draws.switchTime[need]), shape, random);
  },

  toss: null,
});
