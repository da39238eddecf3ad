// The panel for chosen assets.

import { assets, draws, hasSectors, links, rankOf, unsettled } from "../data.js";
import { h, joined } from "../dom.js";
import { forecasts } from "../forecast/forecasts.js";
import { times, whole } from "../format.js";
import { open, toggle } from "../navigation.js";
import { state } from "../state.js";
import { UNSETTLED, sectorOf, toAsset, toLink } from "../widgets.js";
import { needsOf, sharedNeeds } from "./needs.js";
import { heading, row, rows } from "./parts.js";
import { addAnother, duration } from "./question.js";
import { bringsDown, dependsOn } from "./whatif.js";

function about(asset) {
  const facts = [
    hasSectors && sectorOf(asset),
    assets.levels.length > 1 && assets.levels[assets.level[asset]],
    assets.failures[asset]
      ? `failed ${times(assets.failures[asset])} in the log`
      : "never failed in the log",
    `no. ${whole(rankOf[asset] + 1)} among the worst failures`,
  ];
  return h("p.note", joined(facts.filter(Boolean), " · "));
}

// Where the page has no networks to run, the direct links are all that it can tell.
function directOnly(id, near, far) {
  const own = [];
  for (let link = 0; links.probability[link] > 0; link++)
    if (state.assets.includes(near[link])) own.push(link);
  return [
    h(
      "p.notice",
      draws.lawsName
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
    !others.length && unsettled.has(asset) && h("p.notice", UNSETTLED),
    h(
      "div.question",
      h("h4.down", others.length ? "If they fail" : "If it fails"),
      forecasts.down && [addAnother(), duration()],
    ),
    forecasts.down ? bringsDown() : directOnly("brings-down", links.source, links.target),
    sharedNeeds(state.assets),
    !others.length && [
      h("h4.up", "What it depends on"),
      forecasts.up ? dependsOn() : directOnly("depends-on", links.target, links.source),
      needsOf(asset),
    ],
    forecasts.down &&
      h(
        "p.note",
        "Chances count only what the failure brings down, and allow for doubt about the links. " +
          "The range holds 95% of outcomes. Times are typical, and run from the failure." +
          (others.length ? "" : " Linked is the probability that any route exists."),
      ),
  ];
}
