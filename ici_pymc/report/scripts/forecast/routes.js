// The likeliest routes to an asset. Python gives each link's cost, and no two routes tie, so these
// are the routes of `ici upstream`.

import { groupBy, lazy } from "../arrays.js";
import { assetCount, routes } from "../data.js";
import { Heap } from "./heap.js";

const into = lazy(() => groupBy(routes.target, assetCount));

// For each asset that has a route to the target, the next one on it. The cheapest come first.
export function routesTo(target) {
  const [onward, queue] = [new Map(), new Heap()];
  queue.push({ key: 0, asset: target, next: -1 });
  while (queue.items.length) {
    const { key, asset, next } = queue.pop();
    if (onward.has(asset)) continue;
    onward.set(asset, next);
    for (const link of into().of(asset)) {
      if (!onward.has(routes.source[link]))
        queue.push({ key: key + routes.cost[link], asset: routes.source[link], next: asset });
    }
  }
  return onward;
}

// The assets that follow `asset` on its route, the target last.
export function routeFrom(asset, onward) {
  const route = [];
  for (let next = onward.get(asset); next >= 0; next = onward.get(next)) route.push(next);
  return route;
}
