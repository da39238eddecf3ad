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
  within: null, // minutes or steps in which the listed assets go down
  order: "likeliest", // of those
  view: "", // "layers" or "map"; by default, whichever suits
  sort: "-probability",
  page: 0,
  event: null,
  camera: null, // [x, y, zoom]
  at: "", // the section that a reader of this address starts at
  unknown: [], // [key, value]: what the address asked for, and this page does not have
};
const ORDERS = ["likeliest", "soonest", "longest", "sector"];
const QUESTION = ["asset", "hours"]; // with a part of these missing, it would be another what-if

export function toAddress(view) {
  const pairs = (view.assets ?? []).map((asset) => ["asset", assets.names[asset]]);
  if (view.link)
    pairs.push(["source", assets.names[view.link[0]]], ["target", assets.names[view.link[1]]]);
  const named = { from: assets.sectors, to: assets.sectors, event: events.names };
  for (const [key, value] of Object.entries(view)) {
    if (!["assets", "link", "unknown"].includes(key) && value !== DEFAULTS[key])
      pairs.push([key, named[key]?.[value] ?? value]);
  }
  return `#${new URLSearchParams(pairs)}`;
}

// Only what the address says. What makes no sense on this page is listed as `unknown`.
export function fromAddress(address) {
  const given = new URLSearchParams(address.slice(1).replace(/^(\w+)$/, "at=$1"));
  const placeIn = (names, key) => names.indexOf(given.get(key));
  const number = (key) => (given.get(key) ? Number(given.get(key)) : NaN);
  const chosen = [...new Set(given.getAll("asset"))].map((name) => assets.names.indexOf(name));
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
    ["within", number("within"), number("within") >= 0],
    ["order", given.get("order"), ORDERS.includes(given.get("order"))],
    ["view", given.get("view"), ["layers", "map"].includes(given.get("view"))],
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
  const view = Object.fromEntries(options.filter(([, , valid]) => valid));
  const unknown = [...given].filter(([key, value]) =>
    ["asset", "source", "target"].includes(key)
      ? !assets.names.includes(value)
      : ["hours", "within", "event", "from", "to", "status"].includes(key) && !(key in view),
  );
  if (unknown.some(([key]) => QUESTION.includes(key))) delete view.assets;
  return unknown.length ? { ...view, unknown } : view;
}
