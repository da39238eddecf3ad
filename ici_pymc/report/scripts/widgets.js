// The small pieces that the table, the panel and the timeline share.

import { toAddress } from "./address.js";
import { assets, colourOf, events, links, statusOf, unsettled } from "./data.js";
import { h, joined } from "./dom.js";
import { dateOf, decimal } from "./format.js";

export const LONG_NAME = 28;
export const UNSETTLED = "Unsettled: another run may find that it depends on other assets.";

export const toAsset = (asset) =>
  h(
    `a.asset.${assets.names[asset].length > 16 ? "" : "unbroken"}.${unsettled.has(asset) ? "unsettled" : ""}`,
    { href: toAddress({ assets: [asset] }), title: unsettled.has(asset) && UNSETTLED },
    assets.names[asset],
  );

export function toLink(link, text = decimal(links.probability[link])) {
  const ends = [links.source[link], links.target[link]];
  return h("a", { href: toAddress({ link: ends }), title: "The evidence for this link" }, text);
}

export function eventTitle(event) {
  const began = events.began[event];
  const when = began === null ? "" : `, ${dateOf(began)} ${events.zone}`.trimEnd();
  return `Event ${events.names[event]}${when}`;
}

export const toEvent = (event, link) =>
  h("a", { href: toAddress({ event, link }) }, eventTitle(event));

export const inSectorColour = (asset, ...text) =>
  h("span.sector", { style: `--colour: ${colourOf(asset)}` }, ...text);
export const sectorOf = (asset) => inSectorColour(asset, assets.sectors[assets.sector[asset]]);
export const badge = (status) => h("span.status", { "data-status": status }, status);
export const badgeOf = (link) => badge(statusOf(link));
export const bar = (share) => h("span.bar", { style: `--share: ${100 * share}%` });

export function causeText({ sources, unlinked }) {
  if (sources.length) return joined(sources.map(toAsset), " and ");
  return events.unlinkedCauses[unlinked];
}
