// Draws a scene as the camera sees it.

import { assets, colourOf, hasSectors, links, unsettled } from "../data.js";
import { decimal } from "../format.js";
import { camera, inSight, projection } from "./camera.js";
import { curveOf, mayShow, pointOn } from "./curves.js";
import { Labels } from "./labels.js";
import { layout } from "./layout.js";

const MOST_DETAILED_LINKS = 2000; // beyond this, links are straight hairlines with no heads
const MOST_DETAILED_ASSETS = 2500;
const MOST_NAMES = 250;
const MOST_FAINT_NAMES = 40;
const NAMES_IN_A_CROWD = 8;
const style = getComputedStyle(document.body);
const TONES = { plain: "#3d4f61", picked: "#16222e" };
for (const tone of ["down", "up", "crossing", "group", "weak"])
  TONES[tone] = style.getPropertyValue(`--${tone}`);
// By level, as [corners, turn]: a square, a triangle, a circle and a diamond.
const SHAPES = [
  [4, Math.PI / 4],
  [3, -Math.PI / 2],
  [0, 0],
  [4, 0],
];

function paintArrow(pen, arrow, width, opacity) {
  const curve = curveOf(arrow);
  pen.strokeStyle = pen.fillStyle = TONES[arrow.tone];
  pen.globalAlpha = opacity;
  pen.lineWidth = width;
  pen.setLineDash(arrow.dashed ? [4, 3] : []);
  pen.beginPath();
  pen.moveTo(curve[0], curve[1]);
  pen.quadraticCurveTo(...curve.slice(2));
  pen.stroke();
  pen.setLineDash([]);
  // Short of the end, where the heads of many links would pile up.
  const at = Math.max(0.55, 1 - 22 / Math.hypot(curve[4] - curve[0], curve[5] - curve[1]));
  const [[x, y], [aheadX, aheadY]] = [pointOn(curve, at), pointOn(curve, at + 0.01)];
  const [angle, size] = [Math.atan2(aheadY - y, aheadX - x), 2 + 1.8 * width];
  pen.beginPath();
  for (const turn of [0, 2.5, -2.5])
    pen.lineTo(x + size * Math.cos(angle + turn), y + size * Math.sin(angle + turn));
  pen.fill();
}

function paintHairlines(pen, arrows) {
  pen.lineWidth = 1 / pen.getTransform().a; // one dot wide, which is many times quicker to draw
  const strength = Math.min(1, 150 / Math.sqrt(arrows.length));
  const batches = new Map();
  for (const { source, target, tone, weight, dashed } of arrows) {
    const key = `${tone} ${Math.round(4 * weight)} ${dashed}`;
    if (!batches.has(key)) batches.set(key, { tone, weight, dashed, path: new Path2D() });
    const { path } = batches.get(key);
    path.moveTo(camera.x[source], camera.y[source]);
    path.lineTo(camera.x[target], camera.y[target]);
  }
  for (const { tone, weight, dashed, path } of batches.values()) {
    Object.assign(pen, { strokeStyle: TONES[tone], globalAlpha: strength * (0.12 + 0.5 * weight) });
    pen.setLineDash(dashed ? [3, 3] : []);
    pen.stroke(path);
  }
  pen.setLineDash([]);
}

function paintLinks(pen, { arrows, steps, picked, lit }) {
  const shown = [...arrows];
  for (const step of steps.filter(mayShow)) paintArrow(pen, step, 1.2, 0.2 + 0.45 * step.weight);
  if (shown.length > MOST_DETAILED_LINKS) paintHairlines(pen, shown);
  else {
    const width = Math.max(0.6, Math.min(lit ? 1.9 : 1.3, 16 / Math.sqrt(shown.length)));
    for (const arrow of shown.reverse())
      paintArrow(
        pen,
        arrow,
        width,
        (picked ? 0.4 : 1) * (0.14 + (lit ? 0.8 : 0.62) * arrow.weight),
      );
  }
  if (picked) paintArrow(pen, picked, 2.6, 1);
}

// A pale band joins the assets that fail as one.
function paintGroups(pen, { lit }, radius) {
  Object.assign(pen, {
    globalAlpha: 1,
    strokeStyle: TONES.group,
    lineWidth: 3 * radius + 4,
    lineCap: "round",
  });
  for (const group of assets.groups) {
    if (lit && !group.some((asset) => lit.has(asset))) continue;
    const members = group.filter((asset) => !Number.isNaN(camera.x[asset]));
    pen.beginPath();
    for (const asset of members.slice(1)) {
      pen.moveTo(camera.x[members[0]], camera.y[members[0]]);
      pen.lineTo(camera.x[asset], camera.y[asset]);
    }
    pen.stroke();
  }
  pen.lineCap = "butt";
}

function disc(pen, asset, radius) {
  pen.beginPath();
  pen.arc(camera.x[asset], camera.y[asset], radius, 0, 2 * Math.PI);
}

const haloOf = (mark, radius) => (mark ? radius * (1.4 + 0.8 * mark.chance) + 1 : 0);

function paintAsset(pen, asset, radius, plain) {
  const [x, y] = [camera.x[asset], camera.y[asset]];
  pen.fillStyle = colourOf(asset);
  if (plain) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  const [corners, turn] =
    SHAPES[assets.levels.length > 1 ? assets.level[asset] % SHAPES.length : 2];
  if (corners) pen.beginPath();
  else disc(pen, asset, radius);
  for (let corner = 0; corner < corners; corner++) {
    const angle = turn + (2 * Math.PI * corner) / corners;
    pen.lineTo(x + 1.3 * radius * Math.cos(angle), y + 1.3 * radius * Math.sin(angle));
  }
  pen.closePath();
  pen.fill();
  if (radius > 3) pen.stroke();
}

function paintAssets(pen, { marks, chosen, lit }, visible, radius) {
  for (const [asset, { tone, chance }] of marks) {
    Object.assign(pen, { fillStyle: TONES[tone], globalAlpha: 0.12 + 0.2 * chance });
    disc(pen, asset, haloOf({ chance }, radius));
    pen.fill();
  }
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1 });
  for (const asset of visible) {
    pen.globalAlpha = !lit || lit.has(asset) ? 1 : 0.22;
    paintAsset(pen, asset, radius, visible.length > MOST_DETAILED_ASSETS);
  }
  Object.assign(pen, { globalAlpha: 1, strokeStyle: TONES.weak, lineWidth: 1.5 });
  pen.setLineDash([2, 2]);
  for (const asset of visible.filter((one) => unsettled.has(one))) {
    disc(pen, asset, 1.4 * radius + 2);
    pen.stroke();
  }
  pen.setLineDash([]);
  for (const asset of chosen) {
    Object.assign(pen, {
      globalAlpha: 1,
      fillStyle: "#fff",
      strokeStyle: TONES.picked,
      lineWidth: 2,
    });
    disc(pen, asset, Math.max(radius, 4) + 5);
    pen.fill();
    pen.stroke();
    pen.strokeStyle = "#fff";
    paintAsset(pen, asset, Math.max(radius, 4), false);
  }
}

function paintLabels(pen, { chosen, lit, marks, numbered }, visible, radius) {
  const [labels, toX, toY] = [new Labels(pen), projection(0), projection(1)];
  for (const [name, top] of hasSectors ? layout.bands : [])
    labels.caption(name, 10, toY(top) + 13, "left");
  for (const [name, x] of layout.captions) labels.caption(name, toX(x), 12, "center");
  const standing = visible.filter((asset) => !lit || lit.has(asset));
  const crowded = standing.length > MOST_NAMES;
  for (const asset of crowded ? [] : standing)
    labels.avoid(camera.x[asset], camera.y[asset], radius);
  for (const asset of chosen.filter(inSight))
    labels.name(asset, Math.max(radius, 4) + 8, { size: 13, chosen: true });
  for (const arrow of numbered) {
    const points = [0.5, 0.35, 0.65, 0.2].map((t) => pointOn(curveOf(arrow), t));
    const beside = [
      [0, -14],
      [0, 14],
      [22, 0],
      [-22, 0],
    ].map(([dx, dy]) => [points[0][0] + dx, points[0][1] + dy]);
    labels.number(
      decimal(links.probability[arrow.link]),
      [...points, ...beside],
      TONES[arrow.tone],
    );
  }
  const others = standing
    .filter((asset) => !chosen.includes(asset))
    .slice(0, crowded ? NAMES_IN_A_CROWD : MOST_NAMES);
  for (const asset of others) {
    const named = labels.name(
      asset,
      Math.max(haloOf(marks.get(asset), radius), crowded ? 4 : radius) + 3,
      { size: standing.length > 60 && !crowded ? 10 : 11.5 },
    );
    if (!named || !crowded) continue;
    Object.assign(pen, { strokeStyle: TONES.picked, lineWidth: 1.2 }); // or it could be any of many
    paintAsset(pen, asset, 4, false);
  }
  pen.globalAlpha = 0.5;
  for (const asset of lit && visible.length <= MOST_FAINT_NAMES ? visible : [])
    if (!lit.has(asset)) labels.name(asset, radius + 3, { size: 10.5 });
}

// Returns the radius of the assets.
export function paint(pen, scene) {
  const visible = [...assets.byRank.filter(inSight)]; // the worst failures are named first
  const radius = Math.max(
    0.8,
    Math.min(6.5, 0.085 * Math.sqrt((camera.width * camera.height) / visible.length)),
  );
  const toY = projection(1);
  pen.fillStyle = "#f4f6f9";
  for (const [, top, bottom] of layout.bands)
    pen.fillRect(0, toY(top), camera.width, toY(bottom) - toY(top));
  paintGroups(pen, scene, radius);
  paintLinks(pen, scene);
  paintAssets(pen, scene, visible, radius);
  paintLabels(pen, scene, visible, radius);
  return radius;
}
