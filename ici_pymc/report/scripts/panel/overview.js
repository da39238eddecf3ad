// The panel while nothing is chosen: where to start, or the assets that a search found.

import { assets, hasSectors, links } from "../data.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import { selection } from "../selection.js";
import { state } from "../state.js";
import { badge, sectorOf, toAsset } from "../widgets.js";
import { row, rows } from "./parts.js";

const assetRow = (asset) => row(toAsset(asset), hasSectors && h("span.note", sectorOf(asset)));

export function overview() {
  const { mask } = selection.search;
  if (mask) {
    const found = [...assets.byRank].filter((asset) => mask[asset]);
    return [
      h("h3", `${counted(found.length, "asset")} found`),
      h("p.note", `For ${state.search}`),
      rows("found", found, assetRow, 15),
    ];
  }
  const statuses = links.statuses.map(
    (status, i) => links.status.includes(i) && [h("dt", badge(status)), h("dd", links.meanings[i])],
  );
  return [
    h("h3", "Click an asset or a link"),
    h(
      "p",
      "An asset shows what it depends on, and what goes down with it. " +
        "A link shows its evidence. Arrows point from cause to effect.",
    ),
    h("h4", "Start with the worst single failures"),
    rows("start", [...assets.byRank.subarray(0, 3)], assetRow),
    h("h4", "What a link's status means"),
    h("dl.facts", statuses),
    h(
      "p.note",
      "Drag to move, and pinch or hold Ctrl and scroll to zoom. ",
      "In layers, supply flows from left to right. ",
      assets.layout === "map" && "On the map, assets that would overlap are moved a little apart. ",
      "The address keeps your view, so you can forward it with the file.",
    ),
  ];
}
