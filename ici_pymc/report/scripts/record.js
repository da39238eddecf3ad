// The log: its failures, their probable causes, and what they say of a link.

import { groupBy, lazy, offsets, owners, range } from "./arrays.js";
import { assetCount, events, oneClock } from "./data.js";

const firstFailure = offsets(events.held);
const firstCause = offsets(events.causes);
const byAsset = lazy(() => groupBy(events.node, assetCount));

export const eventOf = owners(firstFailure);
export const failuresIn = (event) => range(firstFailure[event], firstFailure[event + 1]);

// Likeliest first. With no `sources` it is no link's doing; `failure` is the source's, or -1.
export function causesOf(failure) {
  return range(firstCause[failure], firstCause[failure + 1]).map((at) => ({
    sources: [events.source0[at], events.source1[at], events.source2[at]].filter(
      (asset) => asset >= 0,
    ),
    failure: events.back[at] ? failure - events.back[at] : -1,
    unlinked: events.unlinked[at],
    share: events.percent[at] / 100,
  }));
}

// The target's failures that `followed` one of the source, and the source's that it `survived`.
export function trialsOf(source, target) {
  const { start, acts, out } = events;
  const slack = events.reach ?? 0; // failures of one moment count
  const theirs = new Map();
  const clockOf = (failure) => (oneClock ? 0 : eventOf[failure]);
  for (const failure of byAsset().of(target)) {
    if (!theirs.has(clockOf(failure))) theirs.set(clockOf(failure), []);
    theirs.get(clockOf(failure)).push(failure);
  }
  const [followed, survived] = [new Set(), []];
  for (const cause of byAsset().of(source)) {
    let stayedUp = acts[cause] > 0 || oneClock;
    for (const effect of theirs.get(clockOf(cause)) ?? []) {
      const lag = start[effect] - start[cause];
      if (lag > acts[cause]) break;
      if (lag + out[effect] >= -slack) stayedUp = false;
      if (oneClock ? lag >= -slack : lag > 0) followed.add(effect);
    }
    if (stayedUp) survived.push(cause);
  }
  return { followed: [...followed], survived };
}
