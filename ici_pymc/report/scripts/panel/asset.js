// The panel for chosen assets: what goes down with them, and what one depends on.

import {
  assetCount,
  assets,
  draws,
  findLink,
  hasSectors,
  links,
  rankOf,
  statusOf,
} from "../data.js";
import { h, joined } from "../dom.js";
import { forecasts } from "../forecast/forecasts.js";
import { counted, decimal, percent, spoken, tenths, times, whole } from "../format.js";
import { open, toggle } from "../navigation.js";
import { state } from "../state.js";
import { badgeOf, sectorOf, toAsset, toLink } from "../widgets.js";
import { needsOf, sharedNeeds } from "./needs.js";
import { heading, row, rows, share } from "./parts.js";
import { addAnother, duration } from "./question.js";

const ROUGH_RUNS = 400; // with fewer simulations, or fewer networks than the next, the page says so
const ROUGH_DRAWS = 50;
const LEANING = 0.1;

function about(asset) {
  const facts = [
    hasSectors && sectorOf(asset),
    assets.levels.length > 1 && assets.levels[assets.level[asset]],
    assets.failures[asset]
      ? `failed ${times(assets.failures[asset])} in the log`
      : "never failed in the log",
    `ranks ${whole(rankOf[asset] + 1)} of ${whole(assetCount)}`,
  ];
  return h("p.note", joined(facts.filter(Boolean), " · "));
}

// The last step of the way from `source` to `target` is direct, or by way of another asset.
function route(source, target, between) {
  const link = between === null ? findLink(source, target) : -1;
  if (link < 0) return between === null ? "directly" : ["through ", toAsset(between)];
  return [
    toLink(link, `direct link, ${decimal(links.probability[link])}`),
    statusOf(link) === "never tested" && [" ", badgeOf(link)],
  ];
}

function downRow({ asset, chance, time, back, via }) {
  const when = [
    time ? `after ${spoken(time)}` : "at once",
    back >= 0 && `, back at ${spoken(back)}`,
  ];
  return row(toAsset(asset), share(chance), [
    when,
    " · ",
    route(via, asset, state.assets.includes(via) ? null : via),
  ]);
}

function roughness(runs) {
  if (runs >= ROUGH_RUNS && draws.count >= ROUGH_DRAWS) return null;
  const networks = counted(Math.min(runs, draws.count), "network");
  const basis = `${counted(runs, "simulation")} on ${networks}`;
  return h(
    "p.notice",
    `These figures are rough: they rest on only ${basis}. ` +
      `For a large system, the commands ici whatif and ici upstream use more.`,
  );
}

function bringsDown() {
  const { rows: found, size, untested, cut, runs } = forecasts.down;
  const own = state.assets.length > 1 ? "these included" : "itself included";
  return [
    h(
      "p",
      { id: "size" },
      h("b", `${tenths(size.mean)} assets`),
      ` go down on average, ${own}`,
      size.high > size.low && ` (${whole(size.low)}\u00a0to\u00a0${whole(size.high)})`,
      ".",
    ),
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
    rows("brings-down", found, downRow, 4) || h("p", "Nothing else is likely to go down."),
  ];
}

function dependsOn(target) {
  const { rows: found, runs } = forecasts.up;
  const upRow = ({ asset, chance, via }) =>
    row(toAsset(asset), share(chance), route(asset, target, via === target ? null : via));
  return [
    h(
      "p",
      found.length
        ? "Its chance to go down if one of these fails:"
        : "No single failure elsewhere is likely to bring it down.",
    ),
    !roughness(forecasts.down.runs) && roughness(runs),
    rows("depends-on", found, upRow, 4),
  ];
}

// Where the page has no networks to run, the direct links are all that it can tell.
function directOnly(id, near, far) {
  const own = [];
  for (let link = 0; links.probability[link] > 0; link++)
    if (state.assets.includes(near[link])) own.push(link);
  return [
    h(
      "p.notice",
      draws.simulator
        ? "This system is too large to simulate on the page"
        : "The page cannot simulate this model",
      ", so these are its direct links only. The commands ici whatif and ici upstream give the rest.",
    ),
    rows(id, own, (link) => row(toAsset(far[link]), toLink(link))),
  ];
}

export function assetPanel() {
  const [asset, ...others] = state.assets;
  const chip = (one) =>
    h(
      "span.chip",
      toAsset(one),
      h("button", { "aria-label": `Remove ${assets.names[one]}`, click: () => toggle(one) }, "×"),
    );
  return [
    heading(others.length ? `${state.assets.length} assets together` : assets.names[asset], () =>
      open({ assets: [] }),
    ),
    others.length ? h("div.question", state.assets.map(chip)) : about(asset),
    h(
      "div.question",
      h("h4.down", others.length ? "If they fail" : "If it fails"),
      forecasts.down && [addAnother(), duration()],
    ),
    forecasts.down ? bringsDown() : directOnly("brings-down", links.source, links.target),
    sharedNeeds(state.assets),
    !others.length && [
      h("h4.up", "What it depends on"),
      forecasts.up ? dependsOn(asset) : directOnly("depends-on", links.target, links.source),
      needsOf(asset),
    ],
    forecasts.down &&
      h(
        "p.note",
        "Chances count only what the failure brings down, and allow for doubt about the links. " +
          "The range holds 95% of outcomes. Times are typical, and run from the failure.",
      ),
  ];
}
