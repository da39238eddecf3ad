// The picture's slider, zoom, drag and clicks.

const MOST_DRAWN_LINKS = 20000;
const MOST_MOVING_LINKS = 2000; // while the user drags, zooms or slides
const PICK_DISTANCE = 12;

const canvas = byId("canvas");
const view = { zoom: 1, x: 0, y: 0, width: 0, height: 0, fitted: 1 };
let frame, fullPaint, drag;

function fitView() {
  view.width = canvas.clientWidth;
  view.height = canvas.clientHeight;
  const [width, height] = data.extent;
  const margins = { map: [40, 30], ring: radial ? [100, 100] : [120, 40], bands: [130, 52] }[data.layout];
  const room = [view.width, view.height].map((side, i) => Math.max(side - 2 * margins[i], side * 0.6));
  view.zoom = view.fitted = Math.min(room[0] / (width || 1), room[1] / (height || 1));
  view.x = (view.width - width * view.zoom) / 2;
  view.y = (view.height - height * view.zoom) / 2;
  paint(MOST_DRAWN_LINKS);
}

// Per node, a bit for each edge of the canvas that it lies beyond.
function edgesPassed() {
  const passed = new Uint8Array(data.names.length);
  for (let node = 0; node < passed.length; node++) {
    const [x, y] = [screenX(view, node), screenY(view, node)];
    passed[node] = (x < 0) | ((x > view.width) << 1) | ((y < 0) << 2) | ((y > view.height) << 3);
  }
  return passed;
}

function paint(limit) {
  const threshold = byId("threshold").valueAsNumber;
  const lowest = Math.round(threshold * data.scale);
  const passed = edgesPassed();
  const shownNodes = [];
  passed.forEach((edges, node) => edges || shownNodes.push(node));
  const inView = [];
  let selected = 0;
  for (let link = 0; link < linkCount && links.probability[link] >= lowest; link++) {
    if (!selection.holds(link)) continue;
    selected++;
    if (!(passed[links.source[link]] & passed[links.target[link]])) inView.push(link);
  }

  const sharpness = Math.max(devicePixelRatio, 2); // enough for print
  canvas.width = view.width * sharpness;
  canvas.height = view.height * sharpness;
  const pen = canvas.getContext("2d");
  pen.scale(sharpness, sharpness);
  paintBands(pen, view);
  paintLinks(pen, view, inView.slice(0, limit));
  paintNodes(pen, view, shownNodes);
  paintCaptions(pen, view);

  const total = data.atLeast[Math.round(threshold * (data.atLeast.length - 1))];
  const sentences = [`${whole(total)} ${total === 1 ? "link" : "links"} at ${threshold.toFixed(2)} or more.`];
  if (total > linkCount) sentences.push(`This page holds the ${whole(linkCount)} most probable.`);
  if (selection.nodes) sentences.push(`The search below picks out ${whole(selected)}.`);
  if (inView.length > MOST_DRAWN_LINKS) {
    sentences.push(`The ${whole(MOST_DRAWN_LINKS)} most probable in view are drawn: zoom in for more.`);
  }
  byId("threshold-value").textContent = threshold.toFixed(2);
  byId("network-count").textContent = sentences.join(" ");
  return inView.length <= limit;
}

function repaint() {
  cancelAnimationFrame(frame);
  clearTimeout(fullPaint);
  frame = requestAnimationFrame(() => {
    if (!paint(MOST_MOVING_LINKS)) fullPaint = setTimeout(paint, 250, MOST_DRAWN_LINKS);
  });
}

function zoomBy(factor, x = view.width / 2, y = view.height / 2) {
  const zoom = Math.min(Math.max(view.zoom * factor, view.fitted / 2), view.fitted * 1e4);
  view.x = x + ((view.x - x) * zoom) / view.zoom;
  view.y = y + ((view.y - y) * zoom) / view.zoom;
  view.zoom = zoom;
  repaint();
}

function nodeAt({ offsetX, offsetY }) {
  let [nearest, best] = [-1, PICK_DISTANCE ** 2];
  for (let node = 0; node < data.names.length; node++) {
    const distance = (screenX(view, node) - offsetX) ** 2 + (screenY(view, node) - offsetY) ** 2;
    if (distance < best) [nearest, best] = [node, distance];
  }
  return nearest;
}

function showTooltip(event) {
  const [node, tooltip] = [nodeAt(event), byId("tooltip")];
  tooltip.hidden = node < 0;
  canvas.style.cursor = node < 0 ? "" : "pointer";
  if (node < 0) return;
  const block = [data.sectors[nodes.sector[node]], data.levels[nodes.level[node]]];
  tooltip.textContent = [data.names[node], ...block.filter((word) => word !== "all")].join(" · ");
  tooltip.style.left = `${event.offsetX}px`;
  tooltip.style.top = `${event.offsetY}px`;
}

canvas.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  drag = { x: event.clientX, y: event.clientY, viewX: view.x, viewY: view.y, moved: false };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!drag) return showTooltip(event);
  const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
  drag.moved ||= Math.hypot(dx, dy) > 4;
  if (!drag.moved) return;
  [view.x, view.y] = [drag.viewX + dx, drag.viewY + dy];
  repaint();
});
canvas.addEventListener("pointerup", (event) => {
  if (drag && !drag.moved) {
    const node = nodeAt(event);
    byId("search").value = node < 0 ? "" : `"${data.names[node]}"`;
    select(byId("search").value);
  }
  drag = null;
});
canvas.addEventListener("pointercancel", () => (drag = null));
canvas.addEventListener("pointerleave", () => (byId("tooltip").hidden = true));
canvas.addEventListener(
  "wheel",
  (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // plain scrolling moves the page
    event.preventDefault();
    const notches = Math.max(-1, Math.min(1, event.deltaY / 40));
    zoomBy(1.4 ** -notches, event.offsetX, event.offsetY);
  },
  { passive: false },
);
byId("zoom-in").addEventListener("click", () => zoomBy(2));
byId("zoom-out").addEventListener("click", () => zoomBy(1 / 2));
byId("zoom-reset").addEventListener("click", fitView);
byId("threshold").addEventListener("input", repaint);
selection.listeners.push(repaint);
new ResizeObserver(() => canvas.clientWidth === view.width || fitView()).observe(canvas);
fitView();
