// The page's one simulator: an asset goes down some time after all providers of a need have.
// How long things take is up to the family's laws, in `laws`.

import { groupBy, offsets, owners } from "../arrays.js";
import { assetCount, draws } from "../data.js";
import { Heap } from "./heap.js";

const MOST_STRIKES = 20000; // per run, and a few per asset: repeats can go on for ever

export function simulator(laws) {
  const { count, places, providers } = draws;
  const first = offsets(draws.sizes); // of the needs of each asset in each draw
  const cellOf = owners(first);
  const cells = new Int32Array(providers.length);
  const size = new Uint8Array(cellOf.length); // of each need, in providers
  for (let at = 0; at < cells.length; at++) {
    const need = Math.floor(at / places);
    cells[at] = providers[at] < 0 ? -1 : providers[at] * count + (cellOf[need] % count);
    size[need] += providers[at] >= 0;
  }
  const served = groupBy(cells, assetCount * count);
  const userOf = (need) => Math.floor(cellOf[need] / count);

  // `ticks` is how long the starts are out, or null. Assets outside the set `only` cannot fail.
  function run(draw, starts, random, { ticks = null, only = null }) {
    const [queue, failures, losses] = [new Heap(), new Map(), new Map()];
    let [work, stop, strikesLeft] = [0, Infinity, MOST_STRIKES + 8 * assetCount];

    // Within a tick, failures come first: an outage includes its last tick. Switching comes last.
    const comeBackAt = (outage, time) =>
      time < Infinity && queue.push({ key: time + laws.tick / 2, action: comeBack, time, outage });

    function eachLoss(asset, action) {
      const cell = asset * count + draw;
      for (let at = served.first[cell]; at < served.first[cell + 1]; at++, work++) {
        const need = Math.floor(served.items[at] / places);
        if (only && !only.has(userOf(need))) continue;
        if (!losses.has(need))
          losses.set(need, { need, standing: size[need], number: 0, ended: 0, holding: false });
        action(losses.get(need));
      }
    }

    function goDown(asset, time, lasts, via, untested) {
      if (!failures.has(asset)) failures.set(asset, { asset, time, via, untested, holds: 0 });
      const outage = failures.get(asset);
      outage.down = true;
      outage.since = time;
      outage.ready = time + lasts;
      outage.back = NaN;
      stop = draws.window ?? time + (draws.quiet ?? Infinity);
      comeBackAt(outage, outage.ready);
      eachLoss(asset, (loss) => {
        if (--loss.standing > 0) return;
        const { need } = loss;
        const toSelf = userOf(need) === asset;
        aim(
          { loss, need, draw, number: ++loss.number, cause: outage, began: time, lasts, toSelf },
          0,
        );
      });
      return outage;
    }

    // A threat is one loss of a need, which has gone on for `elapsed` ticks.
    function aim(threat, elapsed) {
      const time = threat.began + laws.strikesAfter(threat, elapsed, random);
      if (time < Infinity) queue.push({ key: time, action: strike, time, threat });
    }

    function strike({ time, threat }) {
      const { loss, need, number, cause } = threat;
      if (time > stop) return;
      strikesLeft--;
      if (laws.strikesAgain) aim(threat, time - threat.began);
      const lost = loss.standing === 0;
      if (!lost && time > loss.ended + laws.afterEnd(need)) return;
      if (laws.isLasting(need) && number !== loss.number) return;
      let outage = failures.get(userOf(need));
      if (outage && laws.failsOnce) return;
      // A need that can be switched holds only an asset that it struck, and any failure spends it.
      const switchable = laws.isSwitchable(need);
      if (switchable && outage && (outage.down || outage.since >= threat.began)) return;
      const holds = laws.holds(need, draw, random);
      if (!outage?.down) {
        const untested = cause.untested || draws.untested[need] > 0;
        outage = goDown(
          userOf(need),
          time,
          laws.tripped(draw, holds, random),
          cause.asset,
          untested,
        );
      }
      if (!holds || !lost) return;
      loss.holding = true;
      outage.holds++;
      const done = switchable ? time + laws.switching(need, draw, random) : Infinity;
      if (done < Infinity)
        queue.push({ key: done + 0.75 * laws.tick, action: switchOver, time: done, threat });
    }

    function release(loss, time) {
      const user = failures.get(userOf(loss.need));
      loss.holding = false;
      user.holds--;
      user.ready = Math.max(user.ready, time);
      comeBackAt(user, user.ready);
    }

    function switchOver({ time, threat: { loss, number } }) {
      if (loss.holding && number === loss.number) release(loss, time);
    }

    function comeBack({ time, outage }) {
      if (!outage.down || outage.holds || time < outage.ready) return;
      outage.down = false;
      if (draws.timed) outage.back = time;
      eachLoss(outage.asset, (loss) => {
        if (loss.standing++ === 0) loss.ended = time;
        if (loss.holding) release(loss, time + laws.restart(draw, random));
      });
    }

    for (const asset of starts) goDown(asset, 0, ticks ?? laws.damaged(asset, random), -1, false);
    for (; queue.items.length && strikesLeft > 0; work++) {
      const next = queue.pop();
      next.action(next);
    }
    return { failures, work: work + 2, cut: strikesLeft === 0 };
  }

  // The asset and all that has a path to it in one draw. `passes` says whether a need counts.
  function ancestors(draw, target, passes) {
    const found = new Set([target]);
    for (const asset of found) {
      for (let need = first[asset * count + draw]; need < first[asset * count + draw + 1]; need++) {
        if (passes && !passes(need)) continue;
        for (let at = places * need; at < places * (need + 1); at++)
          if (providers[at] >= 0) found.add(providers[at]);
      }
    }
    return found;
  }

  return { run, ancestors, toss: laws.toss };
}
