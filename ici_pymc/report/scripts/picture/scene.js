// What the picture is to show for the present view, with no word on where or how.

import { assets, findLink, linkCount, links, statusOf } from "../data.js";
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

// What lies upstream (side -1) and downstream (1) of the chosen assets, and the indirect steps there.
function surroundings(arrows) {
  const sides = new Map(state.assets.map((asset) => [asset, 0]));
  const [marks, steps] = [new Map(), new Map()];
  const isDrawn = new Set(state.assets.length ? arrows.map(({ link }) => link) : []);
  function addStep(source, target, tone) {
    const link = findLink(source, target);
    const drawn = link < 0 ? { link, source, target, weight: 0.5 } : arrowOf(link);
    if (!isDrawn.has(link)) steps.set(`${source} ${target}`, { ...drawn, tone });
  }
  const found = ["down", "up"].flatMap((tone) =>
    (forecasts[tone]?.shown ?? [])
      .filter(({ chance, probability }) => chance >= MARKED || probability >= 0.5)
      .map((row) => ({ ...row, tone })),
  );
  // An asset that is both upstream and downstream stands where it matters more.
  for (const { asset, chance, tone } of found.sort((a, b) => b.chance - a.chance)) {
    const [side, { via }] = [tone === "down" ? 1 : -1, forecasts[tone]];
    if (chance >= MARKED && !marks.has(asset)) marks.set(asset, { tone, chance });
    for (let at = asset; !sides.has(at); at = via.get(at)) {
      sides.set(at, side);
      addStep(...(side > 0 ? [via.get(at), at] : [at, via.get(at)]), tone);
    }
  }
  for (const { source, target } of state.assets.length ? arrows : []) {
    if (!sides.has(source)) sides.set(source, -1);
    if (!sides.has(target)) sides.set(target, 1);
  }
  // The other probable links on each side, such as second feeds.
  for (let link = 0; link < linkCount && links.probability[link] >= SCALE / 2; link++) {
    const [source, target] = [links.source[link], links.target[link]];
    const side = sides.get(source);
    if (side && side === sides.get(target) && assets.layer[source] < assets.layer[target])
      addStep(source, target, side > 0 ? "down" : "up");
  }
  return { sides, marks, steps: [...steps.values()] };
}

export function sceneOf(mostArrows) {
  const arrows = selection.links.slice(0, mostArrows).map(arrowOf);
  const { sides, marks, steps } = surroundings(arrows);
  const link = state.link ? findLink(...state.link) : -1;
  const picked = link < 0 ? null : { ...arrowOf(link), tone: "picked", weight: 1 };
  const narrowed = state.assets.length || state.search.trim() || state.from >= 0 || state.to >= 0;
  const chosen = [...new Set([...(state.link ?? []), ...state.assets])];
  // The assets that stand out, or null if all do.
  const lit = narrowed
    ? new Set([
        ...chosen,
        ...arrows.flatMap(({ source, target }) => [source, target]),
        ...sides.keys(),
      ])
    : null;
  if (lit) selection.search.mask?.forEach((found, asset) => found && lit.add(asset));
  const few = narrowed && (state.assets.length || arrows.length <= MOST_NUMBERED);
  const numbered = picked ? [picked] : arrows.slice(0, few ? MOST_NUMBERED : 0);
  return { arrows, steps, sides, marks, chosen, lit, picked, numbered };
}
