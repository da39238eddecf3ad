// Says so when a forwarded address asks for something that this page does not have.

import { toAddress } from "./address.js";
import { assets } from "./data.js";
import { byId, fill, h, joined } from "./dom.js";
import { state, watch } from "./state.js";

const NOUNS = {
  hours: "length of outage",
  within: "time",
  event: "event",
  from: "sector",
  to: "sector",
  status: "status",
};

function show() {
  const notice = byId("address-notice");
  notice.hidden = !state.unknown.length;
  if (notice.hidden) return;
  const missing = state.unknown.map(([key, value]) => [
    `no ${NOUNS[key] ?? "asset"} `,
    h("b", value),
  ]);
  const named = new Set(new URLSearchParams(location.hash.slice(1)).getAll("asset"));
  const known = [...named].map((name) => assets.names.indexOf(name)).filter((i) => i >= 0);
  const withheld = named.size > 0 && !state.assets.length;
  fill(
    notice,
    "This report has ",
    joined(missing, ", and "),
    ", which the address asks for. It may come from another report. ",
    withheld ? "Its what-if is not shown. " : "That part of the view is not shown. ",
    withheld &&
      known.length > 0 &&
      h("a", { href: toAddress({ assets: known }) }, "Show the what-if without it"),
  );
  notice.scrollIntoView();
}

export const startNotice = () => watch(["unknown"], show);
