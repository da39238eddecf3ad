// A link's path on the canvas. It bows to its left, so that the two directions of a pair differ.

import { camera } from "./camera.js";
import { layout } from "./layout.js";

// [x, y] of its start, of the point that it bends towards, and of its end.
export function curveOf({ source, target }) {
  const [x0, y0, x2, y2] = [camera.x[source], camera.y[source], camera.x[target], camera.y[target]];
  const [dx, dy] = [x2 - x0, y2 - y0];
  // Within a column, or between near neighbours, a straight link would hide behind the assets.
  const hasColumns = layout.kind !== "map" && layout.kind !== "clusters";
  const bow = hasColumns && dx === 0 ? 0.35 : Math.min(0.06 + 5 / Math.hypot(dx, dy), 0.5);
  return [x0, y0, x0 + dx / 2 + bow * dy, y0 + dy / 2 - bow * dx, x2, y2];
}

export function pointOn([x0, y0, x1, y1, x2, y2], t) {
  const [a, b, c] = [(1 - t) ** 2, 2 * t * (1 - t), t * t];
  return [a * x0 + b * x1 + c * x2, a * y0 + b * y1 + c * y2];
}

export function distanceTo(curve, x, y) {
  let [least, [px, py]] = [Infinity, pointOn(curve, 0)];
  for (let piece = 1; piece <= 10; piece++) {
    const [qx, qy] = pointOn(curve, piece / 10);
    const along =
      Math.min(
        Math.max(
          ((x - px) * (qx - px) + (y - py) * (qy - py)) / ((qx - px) ** 2 + (qy - py) ** 2),
          0,
        ),
        1,
      ) || 0;
    least = Math.min(least, Math.hypot(px + along * (qx - px) - x, py + along * (qy - py) - y));
    [px, py] = [qx, qy];
  }
  return least;
}

// False if both ends lie beyond one edge of the canvas.
export function mayShow({ source, target }) {
  const { x, y, width, height } = camera;
  return !(
    (x[source] < 0 && x[target] < 0) ||
    (x[source] > width && x[target] > width) ||
    (y[source] < 0 && y[target] < 0) ||
    (y[source] > height && y[target] > height)
  );
}
