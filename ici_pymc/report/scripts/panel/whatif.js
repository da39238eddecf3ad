// The panel's answers for chosen assets: what goes down with them, and what one depends on.

import { toAddress } from "../address.js";
import { assets, draws, findLink, hasSectors, links, statusOf } from "../data.js";
import { h, joined } from "../dom.js";
import { NOTABLE } from "../forecast/forecast.js";
import { forecasts } from "../forecast/forecasts.js";
import { routeFrom } from "../forecast/routes.js";
import { counted, decimal, percent, spoken, tenths, whole } from "../format.js";
import { selection } from "../selection.js";
import { state } from "../state.js";
import { SCALE } from "../unpack.js";
import { badgeOf, inSectorColour, toAsset, toLink } from "../widgets.js";
import { groupOf } from "./needs.js";
import { row, rows, share } from "./parts.js";
import { filters } from "./question.js";

const ROUGH_RUNS = 400; // with fewer simulations, or fewer networks than the next, the page says so
const ROUGH_DRAWS = 50;
const LEANING = 0.1;
const FIRST_ROWS = 6;

const named = (asset) => (hasSectors ? inSectorColour(asset, toAsset(asset)) : toAsset(asset));

function direct(source, target) {
  const link = findLink(source, target);
  if (link < 0) return "directly";
  return [
    toLink(link, `direct link, ${decimal(links.probability[link])}`),
    statusOf(link) === "never tested" && [" ", badgeOf(link)],
  ];
}

function downRow({ asset, chance, time, back }) {
  const via = forecasts.down.via.get(asset);
  return row(named(asset), share(chance), [
    time ? `after ${spoken(time)}` : "at once",
    back >= 0 && `, back at ${spoken(back)}`,
    " · ",
    state.assets.includes(via) ? direct(via, asset) : ["through ", toAsset(via)],
  ]);
}

function upRow({ asset, chance, probability }) {
  const between = routeFrom(asset, forecasts.up.via).slice(0, -1);
  return row(named(asset), share(chance), [
    between.length
      ? ["through ", h("span.route", joined(between.map(toAsset), " → "))]
      : direct(asset, state.assets[0]),
    between.length > 0 &&
      probability < 1 &&
      ` · linked: ${decimal(Math.round(SCALE * probability))}`,
    chance < NOTABLE && probability >= 0.5 && " · no threat alone",
    groupOf(asset)?.includes(state.assets[0]) && " · fails as one with it; direction unknown",
  ]);
}

function roughness(runs) {
  if (runs >= ROUGH_RUNS && draws.count >= ROUGH_DRAWS) return null;
  const networks = counted(Math.min(runs, draws.count), "network");
  return h(
    "p.notice",
    `These figures are rough: they rest on only ${counted(runs, "simulation")} on ${networks}. ` +
      `For a large system, the commands ici whatif and ici upstream use more.`,
  );
}

function totals() {
  const { bySector } = forecasts.down;
  const sectors = [...bySector.keys()].filter((sector) => bySector[sector] >= 0.05);
  const total = (sector) =>
    h(
      "li.sector",
      { style: `--colour: ${assets.colours[sector]}` },
      `${assets.sectors[sector]} `,
      h("b", tenths(bySector[sector])),
    );
  return hasSectors && h("ul.totals", { id: "totals" }, sectors.map(total));
}

// What the filters leave of a list, and a way to an asset that the search names.
function narrowed(id, { rows: all, shown }, total) {
  if (shown.length === all.length) return null;
  const { asset } = selection.search;
  const other = id === "down-filtered" && asset >= 0 && !state.assets.includes(asset);
  return h(
    "p.filtered",
    { id },
    h("b", `${whole(shown.length)} of ${whole(all.length)}`),
    " pass the filters",
    total,
    ". ",
    other &&
      h(
        "a.screen",
        { href: toAddress({ assets: [...state.assets, asset] }) },
        `Fail ${assets.names[asset]} too`,
      ),
  );
}

export function bringsDown() {
  const { rows: all, shown, size, untested, cut, runs } = forecasts.down;
  const own = state.assets.length > 1 ? "these included" : "itself included";
  const lost = shown.reduce((sum, { chance }) => sum + chance, 0);
  return [
    h(
      "p",
      { id: "size" },
      h("b", `${tenths(size.mean)} assets`),
      ` go down on average, ${own}`,
      size.high > size.low && ` (${whole(size.low)}\u00a0to\u00a0${whole(size.high)})`,
      ".",
    ),
    all.length > 0 && totals(),
    untested > LEANING &&
      h(
        "p.notice",
        `${percent(untested)} of what follows passes along links that the log never tested.`,
      ),
    cut > 0.001 &&
      h(
        "p.notice",
        `${percent(cut)} of the simulations ran away and were cut short, so more may go down.`,
      ),
    roughness(runs),
    all.length > 1 && filters(),
    narrowed("down-filtered", forecasts.down, `; ${tenths(lost)} of them go down on average`),
    rows("brings-down", shown, downRow, shown.length < all.length ? 20 : FIRST_ROWS),
    !all.length && h("p", "Nothing else is likely to go down."),
  ];
}

export function dependsOn() {
  const { rows: all, shown, runs } = forecasts.up;
  const likely = all.filter(({ probability }) => probability >= 0.5);
  const harmless = likely.filter(({ chance }) => chance < NOTABLE).length;
  const doubtful = all.length - likely.length;
  if (!all.length) return h("p", "No network that fits the log has a link into it.");
  return [
    h(
      "p",
      { id: "upstream" },
      h("b", counted(likely.length, "asset")),
      ` probably ${likely.length === 1 ? "lies" : "lie"} upstream`,
      doubtful > 0 && `, and ${whole(doubtful)} more might`,
      ". ",
      harmless > 0 &&
        draws.timesOutages &&
        `A second feed or a backup shields it from ${whole(harmless)}. `,
      "Its chance to go down if just one of these fails",
      state.hours !== null && draws.timesOutages && " for that long",
      ":",
    ),
    !roughness(forecasts.down.runs) && roughness(runs),
    narrowed("up-filtered", forecasts.up),
    rows("depends-on", shown, upRow, Math.min(Math.max(likely.length, FIRST_ROWS), 20)),
  ];
}
