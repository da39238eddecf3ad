// Where each asset stands: on the map, in layers, or in layers around the chosen assets.

import { assetCount, assets } from "../data.js";
import { state } from "../state.js";

const [FEW, MANY] = [40, 500]; // assets, between which a map is a tangle and layers are not
const [FEWEST_COLUMNS, FEWEST_ROWS] = [3, 6]; // room that a small picture leaves unused

const highest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const whole = (kind, x, y, marks) => ({ kind, x, y, extent: [highest(x), highest(y)], ...marks });

const MAP = whole(assets.layout, assets.x, assets.y, {
  bands: assets.bands,
  captions: assets.captions,
});
const unlinked = assets.firstUnlinkedLayer;
const LAYERS = whole("layers", assets.layer, assets.height, {
  bands: [],
  captions: unlinked === null ? [] : [["no probable link", (unlinked + highest(assets.layer)) / 2]],
});

// `x` and `y` run from 0 to the `extent`, and are NaN for an asset that is left out.
export const layout = { ...MAP };
export const isLayered = () => layout.kind === "layers" || layout.kind === "around";

export function arrange(scene) {
  const isTangle = assets.layout !== "clusters" && assetCount > FEW && assetCount <= MANY;
  const view = state.view || (state.assets.length || isTangle ? "layers" : "map");
  const isAround = state.assets.length && scene.chosen.every((asset) => scene.sides.has(asset));
  Object.assign(layout, view === "map" ? MAP : isAround ? around(scene) : LAYERS);
}

// The chosen assets in one column, with what feeds them to the left and what they feed to the right.
function around({ sides, arrows, steps }) {
  const inward = new Map([...sides.keys()].map((asset) => [asset, []]));
  for (const { source, target } of [...steps, ...arrows]) {
    if (sides.get(source) < 0 && sides.get(target) <= 0) inward.get(source).push(target);
    if (sides.get(target) > 0 && sides.get(source) >= 0) inward.get(target).push(source);
  }
  const depths = new Map();
  function depthOf(asset) {
    if (!depths.has(asset)) {
      depths.set(asset, 0); // which ends a cycle
      if (sides.get(asset)) depths.set(asset, 1 + highest(inward.get(asset).map(depthOf)));
    }
    return depths.get(asset);
  }
  const [x, y] = [0, 1].map(() => new Float64Array(assetCount).fill(NaN));
  const columns = new Map();
  for (const [asset, side] of sides) {
    x[asset] = side * depthOf(asset);
    if (!columns.has(x[asset])) columns.set(x[asset], []);
    columns.get(x[asset]).push(asset);
  }
  const rows = Math.max(highest([...columns.values()].map(({ length }) => length)), FEWEST_ROWS);
  const order = [...columns.keys()].sort((a, b) => Math.abs(a) - Math.abs(b));
  for (const column of order) {
    const wanted = columns.get(column).map((asset) => {
      const near = inward.get(asset).filter((other) => !Number.isNaN(y[other]));
      const middle = near.reduce((sum, other) => sum + y[other], 0) / near.length;
      return [asset, near.length ? middle : rows / 2];
    });
    spreadOut(wanted, rows, y);
  }
  const [left, right] = [Math.min(...order), Math.max(...order)];
  const width = Math.max(right - left, FEWEST_COLUMNS);
  const shift = (width - left - right) / 2;
  const captions = [
    left < 0 && ["upstream", shift + (left - 1) / 2],
    right > 0 && ["downstream", shift + (right + 1) / 2],
  ].filter(Boolean);
  return {
    kind: "around",
    x: x.map((at) => at + shift),
    y,
    extent: [width, rows],
    bands: [],
    captions,
  };
}

// Sets `y` as near to the wanted heights as a gap between neighbours allows.
function spreadOut(wanted, rows, y) {
  wanted.sort((a, b) => a[1] - b[1] || assets.height[a[0]] - assets.height[b[0]]);
  const gap = Math.max(1, (0.7 * rows) / wanted.length / 2);
  const runs = []; // of neighbours that have had to give way to each other
  for (const [, height] of wanted) {
    let run = { top: height, size: 1 };
    while (runs.length && runs.at(-1).top + gap * runs.at(-1).size > run.top) {
      const above = runs.pop();
      const size = above.size + run.size;
      run = {
        top: (above.top * above.size + (run.top - gap * above.size) * run.size) / size,
        size,
      };
    }
    runs.push(run);
  }
  const heights = runs.flatMap(({ top, size }) =>
    Array.from({ length: size }, (_, i) => top + gap * i),
  );
  wanted.forEach(([asset], i) => {
    y[asset] = Math.min(Math.max(heights[i], gap * i), rows - gap * (wanted.length - 1 - i));
  });
}
