// The embedded nodes and links. Names reach the page only as text, never as markup.

const byId = (id) => document.getElementById(id);
const whole = (number) => number.toLocaleString("en-US");

function unpack(columns) {
  const types = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array };
  return Object.fromEntries(
    Object.entries(columns).map(([name, [width, base64]]) => {
      const text = atob(base64);
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
      return [name, new types[width](bytes.buffer)];
    }),
  );
}

const data = JSON.parse(byId("data").textContent);
const nodes = unpack(data.nodes);
const links = unpack(data.links); // most probable first
const linkCount = links.source.length;
const foldedNames = data.names.map((name) => name.toLowerCase());

// What the search box or a click picks out, for both the picture and the table.
const selection = { nodes: null, holds: () => true, listeners: [] };

function nodesMatching(text) {
  const wanted = text.trim().toLowerCase();
  const exact = wanted.match(/^"(.*)"$/s)?.[1];
  return Uint8Array.from(foldedNames, (name) =>
    exact === undefined ? name.includes(wanted) : name === exact,
  );
}

function select(query) {
  const ends = query.split(/->|→/);
  const named = nodesMatching(query);
  if (ends.length === 2 && !named.includes(1)) {
    const [from, to] = ends.map(nodesMatching);
    const [fromGiven, toGiven] = ends.map((end) => end.trim() !== "");
    selection.nodes = from.map((_, node) => (fromGiven && from[node]) || (toGiven && to[node]));
    selection.holds = (link) => from[links.source[link]] && to[links.target[link]];
  } else {
    selection.nodes = query.trim() ? named : null;
    selection.holds = (link) => named[links.source[link]] || named[links.target[link]];
  }
  selection.listeners.forEach((listener) => listener());
}
