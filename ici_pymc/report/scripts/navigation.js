// Going to an asset, a link, an event or a section, from a link anywhere on the page.

import { DEFAULTS, fromAddress } from "./address.js";
import { byId } from "./dom.js";
import { state, update } from "./state.js";

export const UNFILTERED = {
  assets: [],
  link: null,
  search: "",
  status: "",
  from: -1,
  to: -1,
  within: null,
};

// Earlier filters would hide most of the new view. A link is shown among whatever is there.
export function open(view) {
  if ("event" in view) return update({ ...view, at: "timeline" }, { step: true });
  const cleared = view.link
    ? {}
    : view.assets
      ? UNFILTERED
      : { ...UNFILTERED, least: DEFAULTS.least, camera: null };
  update({ ...cleared, ...view, at: "" }, { step: true });
}

export function toggle(asset) {
  const others = state.assets.filter((other) => other !== asset);
  open({ assets: others.length < state.assets.length ? others : [...others, asset] });
}

function goTo(element) {
  element.scrollIntoView();
  element.tabIndex = -1;
  element.focus({ preventScroll: true });
}

// Brings the picture and the panel into sight, unless they are.
export function showWorkspace() {
  const narrow = byId("panel").offsetTop > byId("workspace").offsetTop + 50;
  const { top } = byId("workspace").getBoundingClientRect();
  if (top < 0 || top > 160)
    (narrow ? byId("workspace") : document.querySelector(".toolbar")).scrollIntoView();
}

export function showDetails() {
  showWorkspace();
  byId("panel").focus({ preventScroll: true });
}

function follow(event) {
  const address = event.target.closest("a[href^='#']")?.getAttribute("href");
  if (!address || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const view = fromAddress(address);
  if (view.at) {
    update(view);
    return goTo(byId(view.at));
  }
  if (event.shiftKey && view.assets) toggle(view.assets[0]);
  else open(view);
  if ("event" in view) goTo(byId("timeline"));
  else showDetails();
}

function markSectionInMenu() {
  const entries = [...document.querySelectorAll(".menu a")];
  const current = entries.findLast(
    (entry) => byId(entry.hash.slice(1)).getBoundingClientRect().top < innerHeight / 3,
  );
  for (const entry of entries) {
    if (entry === current) entry.setAttribute("aria-current", "location");
    else entry.removeAttribute("aria-current");
  }
}

export function startNavigation() {
  document.addEventListener("click", follow);
  addEventListener("scroll", markSectionInMenu, { passive: true });
  const given = fromAddress(location.hash);
  const section = byId(given.at ?? (String(Object.keys(given)) === "event" ? "timeline" : ""));
  if (section) section.scrollIntoView();
  else if (Object.keys(given).length) showWorkspace();
  markSectionInMenu();
}
