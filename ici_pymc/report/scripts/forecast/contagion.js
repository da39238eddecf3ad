// Failures that pass along links by chance. This is `families/cascades/model/mechanisms/simulation.py` with no leak.

import { groupBy, lazy, offsets, owners } from "../arrays.js";
import { assetCount, draws } from "../data.js";
import { amountOf } from "../unpack.js";
import { Heap } from "./heap.js";

const MOST_BLOWS = 20000; // per run, and a few per asset: repeats can go on for ever

export function contagion() {
  const { count, target, strength, repairs, lags, masses, repeats, untilRestored } = draws;
  const horizon = draws.horizon ?? Infinity;
  const first = offsets(draws.sizes); // of the links out of each asset in each draw
  const cellOf = lazy(() => owners(first));
  const into = lazy(() =>
    groupBy(
      cellOf().map((cell, link) => target[link] * count + (cell % count)),
      assetCount * count,
    ),
  );
  const downUntil = new Float64Array(assetCount).fill(-Infinity);

  // How much of a cause has acted by a lag, and the inverse. In steps, it acts anew in each.
  const massUntil = (table, lag) => (table ? interpolate(lags, table, lag) : lag);
  const lagAt = (table, mass) => (table ? interpolate(table, lags, mass) : Math.ceil(mass));
  const tables = Array.from({ length: draws.continuous ? 2 * count : 0 }, (_, i) =>
    masses.subarray(i * lags.length, (i + 1) * lags.length),
  );

  function run(draw, starts, random) {
    const [blows, failures] = [new Heap(), []];
    let [work, stop] = [0, draws.window ?? draws.quiet];

    function throwBlow(cause, link, table, spent, total) {
      const mass = spent + random.exponential() / amountOf(strength[link]);
      if (mass < total)
        blows.push({ key: cause.time + lagAt(table, mass), cause, link, table, total });
    }

    function fail(asset, time, via, untested) {
      const failure = { asset, time, back: NaN, via, untested };
      if (downUntil[asset] === -Infinity) failures.push(failure);
      const lasts =
        untilRestored && repairs.length ? repairs[random.below(repairs.length)] : Infinity;
      const reach = Math.min(horizon, lasts + (draws.continuous ? 0 : 1));
      downUntil[asset] = !repeats ? Infinity : untilRestored ? time + lasts : time;
      const cell = asset * count + draw;
      for (let link = first[cell]; link < first[cell + 1]; link++) {
        const table = tables[2 * draw + (target[link] === asset)];
        throwBlow(failure, link, table, 0, massUntil(table, reach));
      }
      work += 1 + (first[cell + 1] - first[cell]) / 4;
    }

    for (const asset of starts) fail(asset, 0, -1, false);
    let left = MOST_BLOWS + 8 * assetCount;
    for (; left > 0 && blows.items.length && blows.items[0].key <= stop; left--, work++) {
      const { key: time, cause, link, table, total } = blows.pop();
      if (repeats) throwBlow(cause, link, table, massUntil(table, time - cause.time), total);
      if (time <= downUntil[target[link]]) continue;
      stop = draws.window ?? time + draws.quiet;
      fail(target[link], time, cause.asset, cause.untested || draws.untested[link] > 0);
    }
    for (const { asset } of failures) downUntil[asset] = -Infinity;
    return { failures, work, cut: left === 0 };
  }

  // `passes` says whether a link counts. By default all do.
  function* providersOf(draw, asset, passes) {
    const { first: firstInto, items } = into();
    for (let at = firstInto[asset * count + draw]; at < firstInto[asset * count + draw + 1]; at++) {
      if (!passes || passes(items[at])) yield Math.floor(cellOf()[items[at]] / count);
    }
  }

  // Where the order of failures does not matter, each link can be tossed once, beforehand.
  const toss = (draw, random) => (link) =>
    random.exponential() < amountOf(strength[link]) * massUntil(tables[2 * draw], horizon);

  return { run, providersOf, toss: draws.tossOnce ? toss : null };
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
