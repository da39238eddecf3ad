// Draws the network. A `view` maps the layout's grid to the canvas: screen = grid * zoom + shift.

const MOST_DETAILED_LINKS = 1500; // beyond this, links are straight and have no arrowheads
const MOST_DETAILED_NODES = 3000;
const MOST_NAMES = 300;
const ARROWHEAD_AT = 0.7;
const FONT = "system-ui, sans-serif";

const radial = data.layout === "ring" && data.names.length > 14; // a small ring has room for upright names
const screenX = (view, node) => nodes.x[node] * view.zoom + view.x;
const screenY = (view, node) => nodes.y[node] * view.zoom + view.y;

function paintBands(pen, view) {
  pen.fillStyle = "#f2f4f6";
  for (const [, top, bottom] of data.bands) {
    pen.fillRect(0, top * view.zoom + view.y, view.width, (bottom - top) * view.zoom);
  }
}

function paintCaptions(pen, view) {
  pen.font = `600 13px ${FONT}`;
  pen.fillStyle = "#5b6773";
  pen.textAlign = "left";
  for (const [name, top] of data.sectors.length > 1 ? data.bands : []) {
    haloedText(pen, name, 10, top * view.zoom + view.y + 14);
  }
  pen.textAlign = "center";
  for (const [name, x] of data.columns) haloedText(pen, name, x * view.zoom + view.x, 14);
}

function haloedText(pen, text, x, y) {
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  pen.lineWidth = 3;
  pen.strokeStyle = "#fff";
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function paintLinks(pen, view, shown) {
  const detailed = shown.length <= MOST_DETAILED_LINKS;
  const weight = Math.max(0.5, Math.min(1.2, 11 / Math.sqrt(shown.length)));
  pen.lineWidth = weight;
  for (const link of shown) {
    const [from, to] = [links.source[link], links.target[link]];
    const start = [screenX(view, from), screenY(view, from)];
    const end = [screenX(view, to), screenY(view, to)];
    pen.strokeStyle = pen.fillStyle = nodes.sector[from] === nodes.sector[to] ? "#2b3a48" : "#d55e00";
    pen.globalAlpha = (detailed ? 1 : 0.5) * (0.14 + (0.76 * links.probability[link]) / data.scale);
    pen.beginPath();
    pen.moveTo(...start);
    if (detailed) {
      const bend = bendOf(view, start, end);
      pen.quadraticCurveTo(...bend, ...end);
      pen.stroke();
      paintArrowhead(pen, start, bend, end, 2 + 2.5 * weight);
    } else {
      pen.lineTo(...end);
      pen.stroke();
    }
  }
  pen.globalAlpha = 1;
}

function bendOf(view, start, end) {
  const [dx, dy] = [end[0] - start[0], end[1] - start[1]];
  let [x, y] = [start[0] + dx / 2, start[1] + dy / 2];
  if (data.layout === "ring") {
    // Short links swing inwards, or they would run along the rim behind other nodes.
    const radius = (Math.max(...data.extent) * view.zoom) / 2;
    const pull = Math.min(0.1 + (0.6 * Math.hypot(dx, dy)) / radius, 0.7);
    x += pull * (view.x + (data.extent[0] * view.zoom) / 2 - x);
    y += pull * (view.y + (data.extent[1] * view.zoom) / 2 - y);
  }
  const curve = data.layout !== "bands" ? 0.08 : dx === 0 ? 0.35 : 0.04;
  return [x + curve * dy, y - curve * dx];
}

function paintArrowhead(pen, start, bend, end, size) {
  const t = ARROWHEAD_AT;
  const [x, y] = [0, 1].map((i) => (1 - t) ** 2 * start[i] + 2 * t * (1 - t) * bend[i] + t * t * end[i]);
  const [dx, dy] = [0, 1].map((i) => (1 - t) * (bend[i] - start[i]) + t * (end[i] - bend[i]));
  const angle = Math.atan2(dy, dx);
  pen.beginPath();
  for (const turn of [0, 2.5, -2.5]) {
    pen.lineTo(x + size * Math.cos(angle + turn), y + size * Math.sin(angle + turn));
  }
  pen.fill();
}

// By level, as [corners, turn]: a square, a triangle, a circle and a diamond.
const SHAPES = [[4, Math.PI / 4], [3, -Math.PI / 2], [20, 0], [4, 0]];

function paintNodes(pen, view, shown) {
  const radius = Math.max(0.8, Math.min(7.5, 60 / Math.sqrt(shown.length)));
  pen.strokeStyle = "#fff";
  pen.lineWidth = 1;
  let colour;
  for (const node of shown) {
    const [x, y] = [screenX(view, node), screenY(view, node)];
    if (colour !== nodes.sector[node]) pen.fillStyle = data.colours[(colour = nodes.sector[node])];
    if (selection.nodes) pen.globalAlpha = selection.nodes[node] ? 1 : 0.4;
    if (shown.length > MOST_DETAILED_NODES) {
      const half = selection.nodes?.[node] ? 2.5 : radius;
      pen.fillRect(x - half, y - half, 2 * half, 2 * half);
      continue;
    }
    const [corners, turn] = SHAPES[data.levels.length > 1 ? nodes.level[node] % SHAPES.length : 2];
    const reach = radius * (corners > 4 ? 0.95 : 1.2);
    pen.beginPath();
    for (let corner = 0; corner < corners; corner++) {
      const angle = turn + (2 * Math.PI * corner) / corners;
      pen.lineTo(x + reach * Math.cos(angle), y + reach * Math.sin(angle));
    }
    pen.closePath();
    pen.fill();
    if (radius > 3) pen.stroke();
  }
  pen.globalAlpha = 1;
  paintNames(pen, view, shown, radius + 4);
}

// Selected nodes are named first. A name that would cover another waits for a closer zoom.
function paintNames(pen, view, shown, distance) {
  const chosen = selection.nodes ? shown.filter((node) => selection.nodes[node]) : [];
  const wanted = [chosen, shown].filter((group) => group.length <= MOST_NAMES).flat();
  const size = shown.length > 60 ? 10 : 12;
  const taken = [];
  pen.font = `${size}px ${FONT}`;
  pen.fillStyle = "#1c2733";
  pen.textAlign = "center";
  for (const node of new Set(wanted)) {
    const full = data.names[node];
    const name = full.length > 28 ? `${full.slice(0, 14)}…${full.slice(-13)}` : full;
    const width = pen.measureText(name).width;
    const angle = (2 * Math.PI * nodes.side[node]) / 256;
    const across = radial || Math.abs(Math.cos(angle)) < 0.3 ? Math.cos(angle) : Math.sign(Math.cos(angle));
    const x = screenX(view, node) + Math.cos(angle) * distance + (across * width) / 2;
    const y = screenY(view, node) - Math.sin(angle) * (distance + (radial ? width : size - 4) / 2);
    const covers = ([left, top, span]) =>
      Math.abs(left - x) < (span + width) / 2 && Math.abs(top - y) < size;
    if (!radial && taken.some(covers)) continue;
    taken.push([x, y, width]);
    pen.save();
    pen.translate(x, y);
    if (radial) pen.rotate((Math.cos(angle) < 0 ? Math.PI : 0) - angle);
    haloedText(pen, name, 0, 0);
    pen.restore();
  }
}
