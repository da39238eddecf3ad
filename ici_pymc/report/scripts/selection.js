// The links that pass the filters. The picture and the table both show these, and no others.

import { assetCount, assets, linkCount, links } from "./data.js";
import { parseSearch } from "./search.js";
import { FILTERS, state, watch } from "./state.js";
import { SCALE } from "./unpack.js";

export const selection = {
  links: [], // most probable first
  below: 0, // how many more there are under the threshold
  byStatus: [], // how many each status would have `shown`, and how many are `below`
  search: null,
};

watch(["search"], () => (selection.search = parseSearch(state.search)));

watch(FILTERS, () => {
  const { search } = selection;
  const lowest = search.link ? 0 : Math.round(state.least * SCALE); // a named link always shows
  const status = links.statuses.indexOf(state.status);
  const chosen = new Uint8Array(assetCount).fill(state.assets.length ? 0 : 1);
  for (const asset of state.assets) chosen[asset] = 1;
  const byStatus = links.statuses.map(() => ({ shown: 0, below: 0 }));
  Object.assign(selection, { links: [], below: 0, byStatus });
  for (let link = 0; link < linkCount; link++) {
    const source = links.source[link];
    const target = links.target[link];
    if (!(chosen[source] || chosen[target]) || !search.holds(source, target)) continue;
    if (state.from >= 0 && assets.sector[source] !== state.from) continue;
    if (state.to >= 0 && assets.sector[target] !== state.to) continue;
    byStatus[links.status[link]][links.probability[link] >= lowest ? "shown" : "below"]++;
    if (status >= 0 && links.status[link] !== status) continue;
    if (links.probability[link] >= lowest) selection.links.push(link);
    else selection.below++;
  }
});
