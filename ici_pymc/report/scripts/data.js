// What the page holds. Assets, links, events and failures are known by their numbers.

import { groupBy, lazy } from "./arrays.js";
import { byId } from "./dom.js";
import { unpack } from "./unpack.js";

const packed = JSON.parse(byId("data").textContent);
const parts = await Promise.all(
  ["assets", "links", "needs", "events", "draws", "routes"].map((name) => unpack(packed[name])),
);

export const assets = parts[0];
export const links = parts[1]; // most probable first
export const needs = parts[2];
export const events = parts[3];
export const draws = parts[4];
export const routes = parts[5];

export const assetCount = assets.names.length;
export const ownCount = assetCount - assets.suppliers; // unlogged suppliers come last
export const linkCount = links.source.length;
// Whether all events share one clock, on which a cause and its effect can be of one moment.
export const oneClock = events.reach !== null;
export const hasSectors = assets.sectors.length > 1;

export const rankOf = new Int32Array(assetCount);
assets.byRank.forEach((asset, rank) => (rankOf[asset] = rank));

export const unsettled = new Set(assets.unsettled);
export const statusOf = (link) => links.statuses[links.status[link]];
export const colourOf = (asset) => assets.colours[assets.sector[asset]];

const bySource = lazy(() => groupBy(links.source, assetCount));
export const findLink = (source, target) =>
  bySource()
    .of(source)
    .find((link) => links.target[link] === target) ?? -1;
