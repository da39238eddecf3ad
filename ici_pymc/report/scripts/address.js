// A view as the part of an address after "#", and back. It goes by names, which outlast a new fit.

import { assets, events, links } from "./data.js";

export const DEFAULTS = {
  assets: [], // chosen to fail together
  link: null, // [source, target]
  search: "",
  least: 0.5,
  status: "",
  from: -1, // sectors
  to: -1,
  hours: null, // that the chosen assets are out; null: until repaired
  sort: "-probability",
  page: 0,
  event: null,
  camera: null, // [x, y, zoom]
  at: "", // the section that a reader of this address starts at
};

export function toAddress(view) {
  const pairs = (view.assets ?? []).map((asset) => ["asset", assets.names[asset]]);
  if (view.link)
    pairs.push(["source", assets.names[view.link[0]]], ["target", assets.names[view.link[1]]]);
  const named = { from: assets.sectors, to: assets.sectors, event: events.names };
  for (const [key, value] of Object.entries(view)) {
    if (key !== "assets" && key !== "link" && value !== DEFAULTS[key])
      pairs.push([key, named[key]?.[value] ?? value]);
  }
  return `#${new URLSearchParams(pairs)}`;
}

// Only what the address says, and of that only what makes sense on this page.
export function fromAddress(address) {
  const given = new URLSearchParams(address.slice(1).replace(/^(\w+)$/, "at=$1"));
  const placeIn = (names, key) => names.indexOf(given.get(key));
  const number = (key) => (given.get(key) ? Number(given.get(key)) : NaN);
  const chosen = [...new Set(given.getAll("asset"))]
    .map((name) => assets.names.indexOf(name))
    .filter((i) => i >= 0);
  const link = ["source", "target"].map((end) => placeIn(assets.names, end));
  const camera = (given.get("camera") ?? "").split(",").map(Number);
  const options = [
    ["assets", chosen, chosen.length > 0],
    ["link", link, !link.includes(-1)],
    [
      "least",
      Math.round(100 * number("least")) / 100,
      number("least") >= 0 && number("least") <= 1,
    ],
    ["status", given.get("status"), links.statuses.includes(given.get("status"))],
    ["hours", number("hours"), number("hours") > 0 && number("hours") < 1e5],
    ["page", number("page"), Number.isInteger(number("page")) && number("page") > 0],
    ["event", placeIn(events.names, "event"), placeIn(events.names, "event") >= 0],
    ["camera", camera, camera.length === 3 && camera.every(Number.isFinite) && camera[2] > 0],
    ...["from", "to"].map((key) => [
      key,
      placeIn(assets.sectors, key),
      placeIn(assets.sectors, key) >= 0,
    ]),
    ...["search", "sort", "at"].map((key) => [key, given.get(key), given.has(key)]),
  ];
  return Object.fromEntries(options.filter(([, , valid]) => valid));
}
