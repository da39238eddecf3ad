// The search box and the filters.

import { DEFAULTS } from "./address.js";
import { assets, links } from "./data.js";
import { byId, fill, h } from "./dom.js";
import { whole } from "./format.js";
import { UNFILTERED, showDetails } from "./navigation.js";
import { parseSearch } from "./search.js";
import { selection } from "./selection.js";
import { FILTERS, state, update, watch } from "./state.js";

const TYPING_PAUSE = 150; // milliseconds

// An asset that the search itself chose follows the search. Any other what-if stays, and is filtered.
function search() {
  const text = byId("search").value;
  if (text === state.search) return;
  const { asset, link } = parseSearch(text);
  const isFilter = state.assets.some((chosen) => chosen !== selection.search.asset);
  update({ search: text, link, ...(!isFilter && { assets: asset < 0 ? [] : [asset] }) });
}

// Enter goes on from one asset to another that is named.
function confirm() {
  search();
  const { asset } = selection.search;
  if (asset >= 0 && state.assets.length === 1) update({ assets: [asset] }, { step: true });
  if (state.assets.length || state.link) showDetails();
}

// A status such as "ruled out" has no link above the usual threshold, which then gives way.
function pickStatus() {
  update({ status: byId("status").value });
  if (state.status && !selection.links.length && selection.below) update({ least: 0 });
  else if (!state.status && state.least === 0) update({ least: DEFAULTS.least });
}

function show() {
  byId("least").value = state.least;
  byId("least-value").textContent = state.least.toFixed(2);
  const options = links.statuses.map((status, i) => {
    const { shown, below } = selection.byStatus[i];
    const count = shown || !below ? whole(shown) : `all under ${state.least.toFixed(2)}`;
    return (
      (shown + below > 0 || status === state.status) &&
      h("option", { value: status }, `${status} (${count})`)
    );
  });
  fill(byId("status"), h("option", { value: "" }, "any"), options);
  for (const key of ["status", "from", "to"]) byId(key).value = state[key];
}

export function startToolbar() {
  let typing;
  byId("search").addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(search, TYPING_PAUSE);
  });
  byId("search").addEventListener("keydown", (event) => event.key === "Enter" && confirm());
  byId("least").addEventListener("input", () => update({ least: byId("least").valueAsNumber }));
  byId("status").addEventListener("change", pickStatus);
  for (const end of ["from", "to"]) {
    const options = assets.sectors.map((name, value) => h("option", { value }, name));
    fill(byId(end), h("option", { value: -1 }, "any sector"), options);
    byId(end).addEventListener("change", () => update({ [end]: Number(byId(end).value) }));
  }
  byId("clear").addEventListener("click", () =>
    update({ ...UNFILTERED, least: DEFAULTS.least, hours: null, camera: null }, { step: true }),
  );
  watch(FILTERS, show);
  watch(["search"], () => (byId("search").value = state.search));
}
