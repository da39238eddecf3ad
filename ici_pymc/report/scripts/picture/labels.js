// Names and numbers on the picture. A name is never cut: with no room, it waits for a closer look.

import { assets } from "../data.js";
import { camera } from "./camera.js";
import { isLayered, layout } from "./layout.js";

const FONT = getComputedStyle(document.body).fontFamily;
const LINE_LENGTH = 26;
const [MOST_COVERED, MOST_COVERED_IN_LAYERS] = [0.1, 0.3]; // of the canvas, by names

function wrapped(name) {
  const lines = [];
  for (const word of name.match(new RegExp(`\\S{1,${LINE_LENGTH}}\\s*`, "gu")) ?? []) {
    if (lines.length && lines.at(-1).length + word.trimEnd().length <= LINE_LENGTH)
      lines[lines.length - 1] += word;
    else lines.push(word);
  }
  return lines.map((line) => line.trimEnd());
}

const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

export class Labels {
  #taken = [];
  #covered = 0;

  constructor(pen) {
    this.pen = pen;
    Object.assign(pen, { textBaseline: "middle", lineJoin: "round", globalAlpha: 1 });
  }

  avoid(x, y, radius) {
    this.#taken.push({ x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius });
  }

  #isFree(box) {
    const inside =
      box.x >= 0 &&
      box.y >= 0 &&
      box.x + box.width <= camera.width &&
      box.y + box.height <= camera.height;
    return inside && !this.#taken.some((other) => overlap(box, other));
  }

  #write(text, x, y, align, colour) {
    Object.assign(this.pen, {
      textAlign: align,
      lineWidth: 3.5,
      strokeStyle: "#ffffffe6",
      fillStyle: colour,
    });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  caption(text, x, y, align) {
    this.pen.font = `600 12px ${FONT}`;
    const { width } = this.pen.measureText(text);
    if (align === "center" && x > 0 && x < camera.width)
      x = Math.min(Math.max(x, width / 2 + 4), camera.width - width / 2 - 4);
    this.#write(text, x, y, align, "#55626f");
    this.#taken.push({ x: align === "left" ? x : x - width / 2, y: y - 7, width, height: 14 });
  }

  // Returns whether there was room. A `chosen` asset is named even where that covers something.
  name(asset, distance, { size, chosen }) {
    const most = isLayered() ? MOST_COVERED_IN_LAYERS : MOST_COVERED;
    if (!chosen && this.#covered > most * camera.width * camera.height) return false;
    this.pen.font = `${chosen ? 700 : 500} ${size}px ${FONT}`;
    const lines = wrapped(assets.names[asset]);
    const [width, height] = [
      Math.max(...lines.map((line) => this.pen.measureText(line).width)),
      lines.length * (size + 1),
    ];
    const [x, y] = [camera.x[asset], camera.y[asset]];
    const middle = Math.max(Math.min(x - width / 2, camera.width - width - 2), 2);
    const boxes = [
      { x: middle, y: y - distance - height, align: 0.5 },
      { x: x + distance, y: y - height / 2, align: 0 },
      { x: x - distance - width, y: y - height / 2, align: 1 },
      { x: middle, y: y + distance, align: 0.5 },
    ].map((box) => ({ ...box, width, height }));
    // In bands, links arrive from the middle, so the outer columns are named on the outside.
    // In the crowded layers of the whole network, a name above could be that of either neighbour.
    const preferred = {
      bands: boxes[x < 0.25 * camera.width ? 2 : x > 0.75 * camera.width ? 1 : 0],
      layers: boxes[1],
    }[layout.kind];
    const box =
      [preferred, ...boxes].find((option) => option && this.#isFree(option)) ??
      (chosen && boxes[y < camera.height / 2 ? 3 : 0]);
    if (!box) return false;
    this.#taken.push(box);
    this.#covered += width * height;
    const align = ["left", "center", "right"][2 * box.align];
    lines.forEach((line, i) =>
      this.#write(
        line,
        box.x + box.align * width,
        box.y + (i + 0.5) * (size + 1),
        align,
        "#16222e",
      ),
    );
    return true;
  }

  // On the first of these points that is free.
  number(text, points, colour) {
    const [width, height] = [30, 15];
    const box = points
      .map(([x, y]) => ({ x: x - width / 2, y: y - height / 2, width, height }))
      .find((option) => this.#isFree(option));
    if (!box) return;
    this.#taken.push(box);
    Object.assign(this.pen, {
      font: `600 10px ${FONT}`,
      fillStyle: "#fff",
      strokeStyle: colour,
      lineWidth: 1,
      textAlign: "center",
    });
    this.pen.beginPath();
    this.pen.roundRect(box.x, box.y, width, height, height / 2);
    this.pen.fill();
    this.pen.stroke();
    this.pen.fillStyle = colour;
    this.pen.fillText(text, box.x + width / 2, box.y + height / 2 + 0.5);
  }
}
