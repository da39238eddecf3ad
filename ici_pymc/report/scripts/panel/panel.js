// The panel beside the picture, which explains whatever is chosen.

import { byId, fill } from "../dom.js";
import { state, watch } from "../state.js";
import { assetPanel } from "./asset.js";
import { linkPanel } from "./link.js";
import { overview } from "./overview.js";

let shown; // the link or the assets

function show() {
  const panel = byId("panel");
  const focused = panel.contains(document.activeElement) && document.activeElement;
  const view = state.link ? linkPanel : state.assets.length ? assetPanel : overview;
  panel.classList.toggle("overview", view === overview);
  const [subject, scrolled] = [`${state.link} ${state.assets}`, panel.scrollTop];
  fill(panel, view()).scrollTop = subject === shown ? scrolled : 0;
  shown = subject;
  if (focused) (byId(focused.id) ?? panel).focus({ preventScroll: true });
}

export const startPanel = () =>
  watch(["link", "assets", "hours", "search", "from", "to", "within", "order"], show);
