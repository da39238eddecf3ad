// Which part of the layout the picture shows. At zoom 1 all of it fits.

import { assetCount } from "../data.js";
import { isLayered, layout } from "./layout.js";

const MOST_ZOOM = 2000;
const NUMBERED_LENGTH = 90; // of an arrow with room for its number

export const camera = {
  width: 0,
  height: 0,
  centre: [0.5, 0.5], // as shares of the layout
  zoom: 1,
  x: new Float32Array(assetCount), // of each asset on the canvas
  y: new Float32Array(assetCount),
};

// The layout's width and height on the canvas. Only a real map keeps its shape.
function size() {
  const { kind, extent } = layout;
  const margins =
    kind === "bands"
      ? [Math.max(0.13 * camera.width, 72), 48]
      : isLayered()
        ? [Math.min(0.08 * camera.width, 56), 36]
        : [Math.min(0.05 * camera.width, 44), 26];
  const room = [camera.width - 2 * margins[0], camera.height - 2 * margins[1]].map((side) =>
    Math.max(side, 10),
  );
  const scales = room.map((side, i) => side / (extent[i] || 1));
  const stretch = { map: 1, clusters: 1.4 }[kind] ?? Infinity;
  return scales.map(
    (scale, i) => Math.min(scale, stretch * Math.min(...scales)) * extent[i] * camera.zoom,
  );
}

// From the layout's grid to the canvas, along one axis.
export function projection(axis) {
  const [length, middle] = [size()[axis], [camera.width, camera.height][axis] / 2];
  return (value) => middle + (value / (layout.extent[axis] || 1) - camera.centre[axis]) * length;
}

export function look(centre, zoom) {
  camera.zoom = Math.min(Math.max(zoom, 0.5), MOST_ZOOM);
  camera.centre = centre.map((share) => Math.min(Math.max(share, 0), 1)); // so never lost
  const [toX, toY] = [projection(0), projection(1)];
  for (let asset = 0; asset < assetCount; asset++) {
    camera.x[asset] = toX(layout.x[asset]);
    camera.y[asset] = toY(layout.y[asset]);
  }
}

// Moves by so many pixels, after a zoom about a point of the canvas.
export function move(shift, factor = 1, about = [camera.width / 2, camera.height / 2]) {
  const [lengths, middle] = [size(), [camera.width / 2, camera.height / 2]];
  const by = Math.min(Math.max(camera.zoom * factor, 0.5), MOST_ZOOM) / camera.zoom;
  const centre = camera.centre.map(
    (share, i) =>
      share + ((about[i] - middle[i]) * (1 - 1 / by) - shift[i] / by) / (lengths[i] || 1),
  );
  look(centre, camera.zoom * by);
}

export const inSight = (asset) =>
  camera.x[asset] >= 0 &&
  camera.x[asset] <= camera.width &&
  camera.y[asset] >= 0 &&
  camera.y[asset] <= camera.height;

// Fits these assets, but comes no closer than it takes to part neighbours and number the arrows.
export function frame(group, arrows) {
  const boxes = [layout.x, layout.y].map((values, i) => {
    const shares = group.map((asset) => values[asset] / (layout.extent[i] || 1));
    return [shares.reduce((a, b) => Math.min(a, b)), shares.reduce((a, b) => Math.max(a, b))];
  });
  const lengths = size().map((length) => length / camera.zoom);
  const fitting = boxes.map(
    ([low, high], i) => (0.7 * [camera.width, camera.height][i]) / ((high - low) * lengths[i]),
  );
  const shortest = Math.min(
    ...arrows.map(({ source, target }) =>
      Math.hypot(camera.x[source] - camera.x[target], camera.y[source] - camera.y[target]),
    ),
  );
  const enough = Math.max(
    Math.sqrt(assetCount) / (layout.kind === "bands" || isLayered() ? 8 : 3.5),
    (NUMBERED_LENGTH * camera.zoom) / shortest,
  );
  const zoom = Math.min(...fitting, enough);
  if (zoom > 1.2)
    look(
      boxes.map(([low, high]) => (low + high) / 2),
      zoom,
    );
  else look([0.5, 0.5], 1);
}
