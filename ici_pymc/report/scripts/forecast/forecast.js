// What goes down with some assets, and what can bring one down: `ici whatif` and `ici upstream`.

import { lazy } from "../arrays.js";
import { assets, draws, events, findLink, links, ownCount } from "../data.js";
import { SCALE } from "../unpack.js";
import { contagion } from "./laws/contagion.js";
import { supply } from "./laws/supply.js";
import { Random } from "./random.js";
import { routesTo } from "./routes.js";
import { simulator } from "./simulator.js";

const WORK = 600000; // steps for one answer. A count and not a time, so that answers repeat
const [FEWEST_RUNS, MOST_RUNS] = [8, 5000];
const MOST_UPSTREAM = 1000; // rows
export const NOTABLE = 0.01; // assets that are less likely to go down are not listed

const engine = lazy(() => simulator({ contagion, supply }[draws.lawsName]()));
const ticksOf = (hours) =>
  hours === null || !draws.timesOutages || events.unit !== "minutes"
    ? null
    : Math.round((60 * hours) / events.perTick);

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

// `rows` has each other asset's chance, and its median `time` and `back`. `via` has its usual
// cause. `bySector` is how many go down on average; like `size`, it leaves out unlogged suppliers.
export function whatIf(starts, hours) {
  const [seen, sizes, counts] = [new Map(), [], assets.sectors.map(() => 0)];
  let [knockOn, untested, cut] = [0, 0, 0];
  const runs = repeat((draw, random) => {
    const outcome = engine().run(draw, starts, random, { ticks: ticksOf(hours) });
    let size = 0;
    for (const failure of outcome.failures.values()) {
      size += failure.asset < ownCount;
      counts[assets.sector[failure.asset]] += failure.asset < ownCount;
      if (failure.via < 0) continue;
      if (!seen.has(failure.asset)) seen.set(failure.asset, { time: [], back: [], via: [] });
      const own = seen.get(failure.asset);
      own.time.push(failure.time);
      own.back.push(failure.back);
      own.via.push(failure.via);
      knockOn++;
      untested += failure.untested;
    }
    sizes.push(size);
    cut += outcome.cut;
    return outcome.work;
  });
  const rows = [...seen]
    .filter(([asset, own]) => asset < ownCount && own.time.length >= NOTABLE * runs)
    .map(([asset, own]) => ({
      asset,
      chance: own.time.length / runs,
      time: median(own.time),
      back: median(own.back),
    }));
  sizes.sort((a, b) => a - b);
  return {
    rows: rows.sort((a, b) => b.chance - a.chance),
    via: new Map([...seen].map(([asset, own]) => [asset, commonest(own.via)])),
    bySector: counts.map((count) => count / runs),
    size: {
      mean: counts.reduce((a, b) => a + b) / runs,
      low: quantile(sizes, 0.025),
      high: quantile(sizes, 0.975),
    },
    untested: knockOn > 0.1 * runs ? untested / knockOn : 0, // "next to nothing" leans on no link
    cut: cut / runs,
    runs,
  };
}

// `rows` has each asset with a path to the target in some network: the `probability` of that, and
// the `chance` that its failure alone brings the target down. `via` has the next asset on its route.
export function threatsTo(target, hours) {
  const { run, ancestors, toss } = engine();
  const [paths, hits] = [new Map(), new Map()];
  const add = (counts, asset) => counts.set(asset, (counts.get(asset) ?? 0) + 1);
  for (let draw = 0; draw < draws.count; draw++)
    for (const asset of ancestors(draw, target)) add(paths, asset);
  const runs = repeat((draw, random) => {
    const only = ancestors(draw, target, toss?.(draw, random));
    let work = 2 * only.size;
    for (const asset of only) {
      if (asset === target) continue;
      const outcome = !toss && run(draw, [asset], random, { only, ticks: ticksOf(hours) });
      work += outcome.work ?? 0;
      if (toss || outcome.failures.has(target)) add(hits, asset);
    }
    return work;
  });
  const via = routesTo(target);
  const direct = (asset) => (links.probability[findLink(asset, target)] ?? 0) / SCALE;
  const rows = [...via.keys()]
    .filter((asset) => asset !== target && paths.has(asset))
    .map((asset) => ({
      asset,
      chance: (hits.get(asset) ?? 0) / runs,
      probability: Math.max(paths.get(asset) / draws.count, direct(asset)),
    }));
  // A sure route with no threat in it comes before a faint threat along a doubtful one.
  const weight = ({ chance, probability }) => chance + 0.1 * probability;
  return { rows: rows.sort((a, b) => weight(b) - weight(a)).slice(0, MOST_UPSTREAM), via, runs };
}
