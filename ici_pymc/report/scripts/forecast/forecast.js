// What goes down with some assets, and what can bring one down: `ici whatif` and `ici upstream`.

import { lazy } from "../arrays.js";
import { draws, events } from "../data.js";
import { contagion } from "./contagion.js";
import { Random } from "./random.js";
import { supply } from "./supply.js";

const WORK = 450000; // steps for one answer. A count and not a time, so that answers repeat
const [FEWEST_RUNS, MOST_RUNS] = [8, 5000];
const NOTABLE = 0.02; // assets that are less likely to go down are not listed

const engine = lazy(() => ({ contagion, supply })[draws.simulator]());

// Calls `once` with each draw in turn, until the work that it reports is spent. Returns how often.
function repeat(once) {
  const random = new Random();
  const order = random.shuffled(draws.count);
  let runs = 0;
  for (let work = 0; runs < FEWEST_RUNS || (runs < MOST_RUNS && work < WORK); runs++)
    work += once(order[runs % draws.count], random);
  return runs;
}

const quantile = (sorted, share) => sorted[Math.floor(share * sorted.length)];
const median = (values) => quantile(Float64Array.from(values).sort(), 0.5);

function commonest(values) {
  const counts = new Map();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].reduce((best, entry) => (entry[1] > best[1] ? entry : best))[0];
}

// `rows` has each other asset's chance, its usual cause (`via`), and its median `time` and `back`.
export function whatIf(starts, hours) {
  const ticks =
    hours === null || events.unit !== "minutes" ? null : Math.round((60 * hours) / events.perTick);
  const [seen, sizes] = [new Map(), []];
  let [knockOn, untested, cut] = [0, 0, 0];
  const runs = repeat((draw, random) => {
    const outcome = engine().run(draw, starts, random, { ticks });
    for (const failure of outcome.failures) {
      if (failure.via < 0) continue;
      if (!seen.has(failure.asset)) seen.set(failure.asset, { time: [], back: [], via: [] });
      const own = seen.get(failure.asset);
      own.time.push(failure.time);
      own.back.push(failure.back);
      own.via.push(failure.via);
      knockOn++;
      untested += failure.untested;
    }
    sizes.push(outcome.failures.length);
    cut += outcome.cut;
    return outcome.work;
  });
  const rows = [...seen]
    .filter(([, own]) => own.time.length >= NOTABLE * runs)
    .map(([asset, own]) => ({
      asset,
      chance: own.time.length / runs,
      time: median(own.time),
      back: median(own.back),
      via: commonest(own.via),
    }));
  sizes.sort((a, b) => a - b);
  return {
    rows: rows.sort((a, b) => b.chance - a.chance),
    size: {
      mean: starts.length + knockOn / runs,
      low: quantile(sizes, 0.025),
      high: quantile(sizes, 0.975),
    },
    untested: knockOn > 0.1 * runs ? untested / knockOn : 0, // "next to nothing" leans on no link
    cut: cut / runs,
    runs,
  };
}

// All that has a path to the target in one draw, each with the next asset on that path.
function ancestors(draw, target, passes) {
  const onward = new Map([[target, -1]]);
  for (const asset of onward.keys()) {
    for (const provider of engine().providersOf(draw, asset, passes))
      if (!onward.has(provider)) onward.set(provider, asset);
  }
  return onward;
}

// The asset that `start` brought down on the way to `target` in one run, or -1 if that stayed up.
function firstStep(failures, start, target) {
  const via = new Map(failures.map((failure) => [failure.asset, failure.via]));
  if (!via.has(target)) return -1;
  let step = target;
  while (via.get(step) !== start) step = via.get(step);
  return step;
}

// `rows` has the chance that each asset's failure brings the target down, and its usual next step.
export function threatsTo(target) {
  const { run, toss } = engine();
  const seen = new Map();
  const runs = repeat((draw, random) => {
    const onward = ancestors(draw, target, toss?.(draw, random));
    let work = 2 * onward.size;
    for (const [asset, nearest] of onward) {
      if (asset === target) continue;
      let next = nearest;
      if (!toss) {
        const outcome = run(draw, [asset], random, { only: onward });
        work += outcome.work;
        next = firstStep(outcome.failures, asset, target);
        if (next < 0) continue;
      }
      if (!seen.has(asset)) seen.set(asset, []);
      seen.get(asset).push(next);
    }
    return work;
  });
  const rows = [...seen]
    .filter(([, steps]) => steps.length >= NOTABLE * runs)
    .map(([asset, steps]) => ({ asset, chance: steps.length / runs, via: commonest(steps) }));
  return { rows: rows.sort((a, b) => b.chance - a.chance), runs };
}
