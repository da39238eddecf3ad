// The picture of the network: when it is drawn, and what pointers and keys do to it.

import { assetCount, assets, hasSectors, links, rankOf, statusOf } from "../data.js";
import { byId } from "../dom.js";
import { counted, decimal, whole } from "../format.js";
import { open, showWorkspace, toggle } from "../navigation.js";
import { selection } from "../selection.js";
import { FILTERS, state, update, watch } from "../state.js";
import { camera, frame, inSight, look, move } from "./camera.js";
import { mayShow } from "./curves.js";
import { listenForGestures } from "./gestures.js";
import { arrange, isLayered, layout } from "./layout.js";
import { paint } from "./painter.js";
import { pick } from "./picking.js";
import { sceneOf } from "./scene.js";

const MOST_DRAWN = 60000;
const MOST_MOVING = 5000; // links that are drawn while the picture is dragged
const PRINTED_SIZE = [690, 490];
const KEY_STEP = 60;

const canvas = byId("canvas");
let scene, radius, request, settling, printing;

function draw(most = MOST_DRAWN) {
  const sharpness = printing ? 3 : devicePixelRatio;
  canvas.width = camera.width * sharpness;
  canvas.height = camera.height * sharpness;
  const pen = canvas.getContext("2d");
  pen.scale(sharpness, sharpness);
  radius = paint(pen, { ...scene, arrows: scene.arrows.filter(mayShow).slice(0, most) });
}

function redraw(moving = false) {
  cancelAnimationFrame(request);
  clearTimeout(settling);
  request = requestAnimationFrame(() => draw(moving ? MOST_MOVING : MOST_DRAWN));
  if (moving && scene.arrows.length > MOST_MOVING) settling = setTimeout(redraw, 200);
}

const cameraView = () => [...camera.centre, camera.zoom].map((number) => Number(number.toFixed(5)));

function keepCamera() {
  update({ camera: String(cameraView()) === "0.5,0.5,1" ? null : cameraView() });
}

function moveBy(...motion) {
  move(...motion);
  keepCamera();
  redraw(true);
}

// About what is chosen, so that it stays in sight.
function zoomBy(factor) {
  const [asset] = scene.chosen.filter(inSight);
  if (asset === undefined) return moveBy([0, 0], factor);
  const about = [camera.x[asset], camera.y[asset]];
  moveBy(
    factor > 1 ? [(camera.width / 2 - about[0]) / 2, (camera.height / 2 - about[1]) / 2] : [0, 0],
    factor,
    about,
  );
}

// Closes in on what is chosen, far enough for its links to carry their numbers.
function showChosen() {
  if (!scene.chosen.length || layout.kind === "around") return showAll();
  const linked = scene.numbered.flatMap(({ source, target }) => [source, target]);
  frame(
    state.link ?? [
      ...scene.chosen,
      ...linked,
      ...(layout.kind === "map" ? [] : scene.marks.keys()),
    ],
    scene.numbered,
  );
  keepCamera();
  redraw();
}

function resize() {
  [camera.width, camera.height] = printing
    ? PRINTED_SIZE
    : [canvas.clientWidth, canvas.clientHeight];
  look(camera.centre, camera.zoom);
}

function pickAt(place, slack) {
  const arrows = [...scene.arrows, ...scene.steps.filter(({ link }) => link >= 0)];
  return pick(place, arrows.filter(mayShow), radius, slack);
}

function tap(place, event) {
  const { asset, arrow } = pickAt(place, event.pointerType === "touch" ? 20 : 10);
  if (arrow) open({ link: [arrow.source, arrow.target] });
  else if (asset === undefined) clear();
  else if (event.shiftKey) toggle(asset);
  else open({ assets: [asset] });
  if (event.pointerType === "touch" && scene.chosen.length) showWorkspace(); // the panel is below
}

function clear() {
  if (state.link) update({ link: null }, { step: true });
  else if (state.assets.length) open({ assets: [] });
}

function hover(place) {
  const { asset, arrow } = place ? pickAt(place, 10) : {};
  const tooltip = byId("tooltip");
  tooltip.hidden = !arrow && asset === undefined;
  canvas.style.cursor = tooltip.hidden ? "" : "pointer";
  if (tooltip.hidden) return;
  const words = arrow
    ? [
        `${assets.names[arrow.source]} → ${assets.names[arrow.target]}`,
        decimal(links.probability[arrow.link]),
        statusOf(arrow.link),
      ]
    : [assets.names[asset], hasSectors && assets.sectors[assets.sector[asset]]];
  tooltip.textContent = words.filter(Boolean).join(" · ");
  const [x, y] = place;
  const shift = [
    x > camera.width / 2 ? "calc(-100% - 10px)" : "10px",
    y > 60 ? "calc(-100% - 8px)" : "14px",
  ];
  Object.assign(tooltip.style, { left: `${x}px`, top: `${y}px`, transform: `translate(${shift})` });
}

// Through the assets, in the order of what they bring down.
function step(by) {
  const rank = state.assets.length ? rankOf[state.assets[0]] + by : Math.min(by, 0);
  open({ assets: [assets.byRank.at(rank % assetCount)] });
}

const showAll = () => update({ camera: null });
const KEYS = {
  ArrowLeft: () => moveBy([KEY_STEP, 0]),
  ArrowRight: () => moveBy([-KEY_STEP, 0]),
  ArrowUp: () => moveBy([0, KEY_STEP]),
  ArrowDown: () => moveBy([0, -KEY_STEP]),
  "+": () => zoomBy(1.5),
  "=": () => zoomBy(1.5),
  "-": () => zoomBy(1 / 1.5),
  0: showAll,
  n: () => step(1),
  p: () => step(-1),
  Escape: clear,
};

function onKey(event) {
  const action = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

function showScene() {
  scene = sceneOf(MOST_DRAWN);
  arrange(scene);
  look(camera.centre, camera.zoom);
  const cut =
    selection.links.length > MOST_DRAWN
      ? `, of which the ${whole(MOST_DRAWN)} most probable are drawn`
      : "";
  const noun = state.assets.length ? "direct link" : "link";
  byId("picture-count").textContent = counted(selection.links.length, noun) + cut;
  byId("view-layers").setAttribute("aria-pressed", isLayered());
  byId("view-map").setAttribute("aria-pressed", !isLayered());
  byId("workspace").classList.toggle("chosen", state.assets.length > 0);
  redraw();
}

function showCamera() {
  const [x, y, zoom] = state.camera ?? [0.5, 0.5, 1];
  if (String([x, y, zoom]) === String(cameraView())) return;
  look([x, y], zoom);
  redraw();
}

export function startPicture() {
  resize();
  watch([...FILTERS, "link", "hours", "within", "view"], showScene);
  watch(["camera"], showCamera);
  watch(["assets", "link", "view"], (restored) => (restored && state.camera) || showChosen());
  listenForGestures(canvas, { move: moveBy, tap, hover });
  canvas.addEventListener("keydown", onKey);
  byId("zoom-in").addEventListener("click", () => zoomBy(2));
  byId("zoom-out").addEventListener("click", () => zoomBy(1 / 2));
  byId("zoom-reset").addEventListener("click", showAll);
  byId("view-map").textContent = { map: "Map", bands: "Levels", clusters: "Clusters" }[
    assets.layout
  ];
  for (const view of ["layers", "map"])
    byId(`view-${view}`).addEventListener("click", () => update({ view }));
  const refit = () => {
    resize();
    draw();
  };
  new ResizeObserver(
    () =>
      printing ||
      (canvas.clientWidth === camera.width && canvas.clientHeight === camera.height) ||
      refit(),
  ).observe(canvas);
  for (const moment of ["beforeprint", "afterprint"]) {
    addEventListener(moment, () => {
      printing = moment === "beforeprint";
      refit();
    });
  }
}
