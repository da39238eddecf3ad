// Failures that pass along links by chance, with no leak. Each link is a need of its own.
// This is `families/cascades/model/mechanisms/simulation.py`; `supply.js` says what each law is.

import { draws } from "../../data.js";
import { amountOf } from "../../unpack.js";

export function contagion() {
  const { count, continuous, strength, repairs, lags, masses, repeats } = draws;
  const horizon = draws.horizon ?? Infinity;
  const isRepaired = draws.untilRestored && repairs.length > 0;
  const tables = Array.from({ length: continuous ? 2 * count : 0 }, (_, i) =>
    masses.subarray(i * lags.length, (i + 1) * lags.length),
  );
  // How much of a cause has acted by a lag, and the inverse. In steps, it acts anew in each.
  const massUntil = (table, lag) => (table ? interpolate(lags, table, lag) : lag);
  const lagAt = (table, mass) => (table ? interpolate(table, lags, mass) : Math.ceil(mass));

  function outFor(random) {
    if (isRepaired) return repairs[random.below(repairs.length)];
    return repeats && !draws.untilRestored ? 0 : Infinity;
  }

  function strikesAfter({ need, draw, lasts, toSelf }, elapsed, random) {
    const table = tables[2 * draw + toSelf];
    const reach = Math.min(horizon, isRepaired ? lasts + !continuous : Infinity);
    const spent = elapsed && massUntil(table, elapsed);
    const mass = spent + random.exponential() / amountOf(strength[need]);
    return mass < massUntil(table, reach) ? lagAt(table, mass) : Infinity;
  }

  // Where the order of failures does not matter, each link can be tossed once, beforehand.
  const toss = (draw, random) => (need) =>
    random.exponential() < amountOf(strength[need]) * massUntil(tables[2 * draw], horizon);

  return {
    tick: continuous ? 0 : 1,
    failsOnce: !repeats,
    strikesAgain: repeats,
    damaged: (asset, random) => outFor(random),
    tripped: (draw, held, random) => outFor(random),
    strikesAfter,
    afterEnd: () => Infinity,
    isLasting: () => false,
    isSwitchable: () => false,
    holds: () => false,
    toss: draws.tossOnce ? toss : null,
  };
}

function interpolate(xs, ys, x) {
  let [low, high] = [0, xs.length - 1];
  if (x >= xs[high]) return ys[high];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (xs[middle] <= x) low = middle;
    else high = middle;
  }
  return ys[low] + ((ys[high] - ys[low]) * (x - xs[low])) / (xs[high] - xs[low]);
}
