// Assets that go down when a need is lost. This is `families/outages/decisions/forward.py`.

import { groupBy, offsets, owners } from "../arrays.js";
import { assetCount, draws } from "../data.js";
import {
  afterEnd,
  backupLasts,
  repair,
  restart,
  switching,
  unlogged,
  usualOutage,
} from "./durations.js";
import { Heap } from "./heap.js";

const PLACES = 3; // for providers, in a need
const MOST_STRIKES = 50; // per run, of a need that is not followed: it can go round a cycle

export function supply() {
  const { count, providers, kind, follows, lasting } = draws;
  const first = offsets(draws.sizes); // of the needs of each asset in each draw
  const cellOf = owners(first);
  const cells = Int32Array.from(providers, (asset, at) =>
    asset < 0 ? -1 : asset * count + (cellOf[Math.floor(at / PLACES)] % count),
  );
  const served = groupBy(cells, assetCount * count);
  const userOf = (need) => Math.floor(cellOf[need] / count);
  const sizeOf = (need) =>
    1 + (providers[PLACES * need + 1] >= 0) + (providers[PLACES * need + 2] >= 0);

  // `ticks` is how long the starts are out, or null. Assets outside the set `only` cannot fail.
  function run(draw, starts, random, { ticks = null, only = null }) {
    const [laws, queue, failures, losses] = [draws.laws[draw], new Heap(), new Map(), new Map()];
    let work = 0;

    // Within a tick, failures come first: an outage includes its last tick. Switching comes last.
    const comeBackAt = (outage, time) =>
      time < Infinity && queue.push({ key: time + 0.5, action: comeBack, time, outage });

    function eachLoss(asset, action) {
      const cell = asset * count + draw;
      for (let at = served.first[cell]; at < served.first[cell + 1]; at++, work++) {
        const need = Math.floor(served.items[at] / PLACES);
        if (only && !only.has(userOf(need))) continue;
        if (!losses.has(need))
          losses.set(need, {
            need,
            standing: sizeOf(need),
            number: 0,
            began: 0,
            ended: 0,
            holding: false,
            cause: null,
          });
        action(losses.get(need));
      }
    }

    function goDown(asset, time, until, via, untested) {
      if (!failures.has(asset))
        failures.set(asset, {
          asset,
          time,
          back: NaN,
          via,
          untested,
          down: false,
          ready: 0,
          holds: 0,
        });
      const outage = Object.assign(failures.get(asset), {
        down: true,
        since: time,
        ready: until,
        back: NaN,
      });
      comeBackAt(outage, until);
      eachLoss(asset, (loss) => {
        if (--loss.standing > 0) return;
        loss.number++;
        loss.cause = outage;
        loss.began = time;
        const strikes = time + backupLasts(loss.need, laws, random);
        const tireless = follows[kind[loss.need]] || loss.number <= MOST_STRIKES;
        if (strikes < Infinity && strikes <= (draws.window ?? Infinity) && tireless) {
          queue.push({ key: strikes, action: strike, time: strikes, loss, number: loss.number });
        }
      });
      return outage;
    }

    function strike({ time, loss, number }) {
      const { need, cause } = loss;
      const lost = loss.standing === 0;
      if (
        (!lost && time > loss.ended + afterEnd(need)) ||
        (lasting[kind[need]] && number !== loss.number)
      )
        return;
      let outage = failures.get(userOf(need));
      // A need that can be switched holds only an asset that it struck, and any failure spends it.
      const switchable = draws.switched[need] > 0;
      if (switchable && outage && (outage.down || outage.since >= loss.began)) return;
      const withSupply = follows[kind[need]] && random.uniform() >= laws.stray;
      if (!outage?.down) {
        const lasts = !draws.timed ? unlogged() : withSupply ? 0 : repair(laws, random);
        outage = goDown(
          userOf(need),
          time,
          time + lasts,
          cause.asset,
          cause.untested || draws.untested[need] > 0,
        );
      }
      if (withSupply && lost) {
        loss.holding = true;
        outage.holds++;
        const done = switchable ? time + switching(need, laws, random) : Infinity;
        if (done < Infinity)
          queue.push({ key: done + 0.75, action: switchOver, time: done, loss, number });
      }
    }

    function release(loss, time) {
      const user = failures.get(userOf(loss.need));
      loss.holding = false;
      user.holds--;
      user.ready = Math.max(user.ready, time);
      comeBackAt(user, user.ready);
    }

    function switchOver({ time, loss, number }) {
      if (loss.holding && number === loss.number) release(loss, time);
    }

    function comeBack({ time, outage }) {
      if (!outage.down || outage.holds || time < outage.ready) return;
      outage.down = false;
      if (draws.timed) outage.back = time;
      eachLoss(outage.asset, (loss) => {
        if (loss.standing++ === 0) loss.ended = time;
        if (loss.holding) release(loss, time + restart(laws, random));
      });
    }

    for (const asset of starts)
      goDown(asset, 0, ticks ?? usualOutage(asset, random), -1, false);
    for (; queue.items.length; work++) {
      const next = queue.pop();
      next.action(next);
    }
    return { failures: [...failures.values()], work: work + 2, cut: false };
  }

  function* providersOf(draw, asset) {
    for (
      let at = PLACES * first[asset * count + draw];
      at < PLACES * first[asset * count + draw + 1];
      at++
    ) {
      if (providers[at] >= 0) yield providers[at];
    }
  }

  return { run, providersOf, toss: null };
}
