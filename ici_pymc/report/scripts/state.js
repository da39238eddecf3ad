// The one view that all parts of the page show. It is kept in the address.

import { DEFAULTS, fromAddress, toAddress } from "./address.js";

export const state = { ...DEFAULTS, ...fromAddress(location.hash) };
export const FILTERS = ["search", "least", "status", "from", "to", "assets"];

const listeners = [];
let pending;

// Calls `show` now and whenever one of these keys changes, with whether an address gave the view.
export function watch(keys, show) {
  listeners.push([keys, show]);
  show(true);
}

// A `step` is one that the browser's Back button undoes.
export function update(changes, { step = false } = {}) {
  if (step && pending) write("replaceState");
  const filtered = FILTERS.some((key) => key in changes);
  // The picture moves its own camera, so that alone is no step away from a faulty address.
  const movesOn = Object.keys(changes).some((key) => key !== "camera");
  const implied = { ...(filtered && { page: 0, at: "" }), ...(movesOn && { unknown: [] }) };
  if (!apply({ ...implied, ...changes }).length) return;
  clearTimeout(pending);
  if (step) write("pushState");
  else pending = setTimeout(write, 100, "replaceState"); // browsers limit how often this is done
}

function apply(changes, restored = false) {
  const changed = Object.keys(changes).filter((key) => String(changes[key]) !== String(state[key]));
  Object.assign(state, changes);
  for (const [keys, show] of listeners)
    if (keys.some((key) => changed.includes(key))) show(restored);
  return changed;
}

function write(method) {
  pending = null;
  if (location.protocol === "about:") return; // a notebook's frame has no address
  history[method](null, "", toAddress(state));
}

addEventListener("popstate", () => {
  clearTimeout(pending);
  apply({ ...DEFAULTS, ...fromAddress(location.hash) }, true);
});
