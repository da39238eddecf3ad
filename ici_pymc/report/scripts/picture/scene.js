// What the picture is to show for the present view, with no word on where or how.

import { assets, findLink, links, statusOf } from "../data.js";
import { forecasts } from "../forecast/forecasts.js";
import { selection } from "../selection.js";
import { state } from "../state.js";
import { SCALE } from "../unpack.js";

const MARKED = 0.1; // the chance from which an asset is marked as brought down, or as a threat
const MOST_NUMBERED = 24;

function toneOf(source, target) {
  if (state.assets.includes(source)) return "down";
  if (state.assets.includes(target)) return "up";
  return assets.sector[source] === assets.sector[target] ? "plain" : "crossing";
}

function arrowOf(link) {
  const [source, target] = [links.source[link], links.target[link]];
  return {
    link,
    source,
    target,
    tone: toneOf(source, target),
    weight: links.probability[link] / SCALE,
    dashed: statusOf(link) === "never tested",
  };
}

export function sceneOf(mostArrows) {
  const marks = new Map(); // by asset
  const routes = []; // the indirect steps by which those are reached
  for (const tone of ["up", "down"]) {
    for (const { asset, chance, via } of forecasts[tone]?.rows.filter(
      (row) => row.chance >= MARKED,
    ) ?? []) {
      if (chance >= (marks.get(asset)?.chance ?? 0)) marks.set(asset, { tone, chance });
      const [source, target] = tone === "down" ? [via, asset] : [asset, via];
      if (!state.assets.includes(via)) routes.push({ source, target, tone, weight: chance });
    }
  }
  const arrows = selection.links.slice(0, mostArrows).map(arrowOf);
  const link = state.link ? findLink(...state.link) : -1;
  const picked = link < 0 ? null : { ...arrowOf(link), tone: "picked", weight: 1 };
  const narrowed = state.assets.length || state.search.trim() || state.from >= 0 || state.to >= 0;
  const chosen = [...new Set([...(state.link ?? []), ...state.assets])];
  // The assets that stand out, or null if all do.
  const lit = narrowed
    ? new Set([
        ...chosen,
        ...arrows.flatMap(({ source, target }) => [source, target]),
        ...marks.keys(),
      ])
    : null;
  if (lit) selection.search.mask?.forEach((found, asset) => found && lit.add(asset));
  const few = narrowed && (state.assets.length || arrows.length <= MOST_NUMBERED);
  const numbered = picked ? [picked] : arrows.slice(0, few ? MOST_NUMBERED : 0);
  return { arrows, routes, marks, chosen, lit, picked, numbered };
}
