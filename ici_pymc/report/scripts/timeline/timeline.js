// The section that shows one event: which one, and a row for each of its failures.

import { range } from "../arrays.js";
import { assets, events } from "../data.js";
import { byId, fill, h, onPress, setEnabled } from "../dom.js";
import { counted, percent, whole } from "../format.js";
import { failuresIn } from "../record.js";
import { state, update, watch } from "../state.js";
import { LONG_NAME, causeText, eventTitle, inSectorColour, toAsset } from "../widgets.js";
import { chainsOf } from "./chains.js";
import { axisOf, isPlanned, scale, track } from "./tracks.js";

const FIRST_ROWS = 20;
const MORE_ROWS = 100;
const MOST_OPTIONS = 300;
const NOTABLE = 0.1; // the share from which a second cause is named

const bySize = range(0, events.names.length).sort((a, b) => events.sizes[b] - events.sizes[a]);
const current = () => state.event ?? bySize[0];
const noun = events.noun;
const isMarked = (failure) => (state.link ?? state.assets).includes(events.node[failure]);

function tableRow(row, axis) {
  const asset = events.node[row.failure];
  const [first, second] = row.causes;
  const causes = isPlanned(row)
    ? h("span.status", causeText(first))
    : first
      ? [
          causeText(first),
          " ",
          h("b", percent(first.share)),
          second?.share >= NOTABLE &&
            h("small", ", or ", causeText(second), " ", percent(second.share)),
        ]
      : h(
          "small",
          events.start[row.failure] > axis.first ? "not known" : "among the first to fail",
        );
  const kind = `tr.${row.parent ? "" : "root"}.${isMarked(row.failure) ? "current" : ""}`;
  return h(kind, h("td", inSectorColour(asset, toAsset(asset))), track(row, axis), h("td", causes));
}

// The rows of the chosen assets, and those that lead to them, as chains of their own.
function leadingToMarked(rows) {
  const kept = new Set();
  for (const row of rows.filter(({ failure }) => isMarked(failure)))
    for (let above = row; above; above = above.parent) kept.add(above.failure);
  return chainsOf([...kept]).flat();
}

// A long event opens with those alone, if a link led to it or they would not be in the first rows.
function showFirstRows(rows, axis) {
  const last = rows.findLastIndex((row) => isMarked(row.failure));
  const isOfLink = state.link && state.event !== null && last >= 0 && rows.length > FIRST_ROWS;
  if (!isOfLink && last < FIRST_ROWS) return showRows(rows, axis, FIRST_ROWS);
  const few = leadingToMarked(rows);
  showRows(few, axis, few.length);
  const click = () => {
    showRows(rows, axis, MORE_ROWS);
    byId("event-rows").querySelector("a").focus();
  };
  byId("event-rows").append(
    h(
      "p",
      `These ${whole(few.length)} of ${whole(rows.length)} rows lead to the chosen assets. `,
      h("button.plain.screen", { click }, "Show the whole event"),
    ),
  );
}

function showRows(rows, axis, count) {
  const shown = rows.slice(0, count);
  const long = shown.some((row) => assets.names[events.node[row.failure]].length > LONG_NAME);
  const head = h("tr", h("th", "Asset"), scale(axis), h("th", "Probable cause"));
  const click = () => {
    showRows(rows, axis, count + MORE_ROWS);
    byId("event-rows").querySelectorAll("tbody tr")[count].querySelector("a").focus();
  };
  const left = rows.length - shown.length;
  fill(
    byId("event-rows"),
    h(
      long ? "table.event.long" : "table.event",
      h("thead", head),
      h(
        "tbody",
        shown.map((row) => tableRow(row, axis)),
      ),
    ),
    left > 0 &&
      h(
        "button.plain.screen",
        { click },
        left > MORE_ROWS ? `${MORE_ROWS} more, of ${whole(left)}` : `${whole(left)} more`,
      ),
    left > 0 && h("p.note.print", `${counted(left, "more row")} left out.`),
  );
}

function show() {
  const event = current();
  const failures = failuresIn(event);
  const chains = chainsOf(failures);
  // Where not all fit, those that hold a chosen asset come first, and then the largest.
  const marked = (chain) => chain.filter((row) => isMarked(row.failure)).length;
  if (failures.length > FIRST_ROWS)
    chains.sort((a, b) => marked(b) - marked(a) || b.length - a.length);
  const largest = chains.reduce((best, chain) => (chain.length > best.length ? chain : best));
  const listed = new Set([...bySize.slice(0, MOST_OPTIONS), event]);
  fill(
    byId("event"),
    [...listed].map((value) =>
      h("option", { value }, `${eventTitle(value)}: ${counted(events.sizes[value], noun)}`),
    ),
  );
  byId("event").value = event;
  setEnabled(byId("earlier"), event > 0);
  setEnabled(byId("later"), event + 1 < events.names.length);
  const part =
    failures.length < events.sizes[event] ? `the first ${whole(failures.length)} of ` : "";
  fill(
    byId("event-summary"),
    h("b", `${eventTitle(event)}${event === bySize[0] ? ", the largest in the log" : ""}: `),
    `${part}${counted(events.sizes[event], noun)}`,
    events.draws > 0 &&
      `, of which ${whole(failures.length - chains.length)} probably followed from another`,
    ".",
    largest.length > 1 && [
      ` The largest chain, of ${whole(largest.length)}, starts at `,
      toAsset(events.node[largest[0].failure]),
      ".",
    ],
    state.event !== null &&
      (state.link ?? [])
        .filter((asset) => !failures.some((failure) => events.node[failure] === asset))
        .map((asset) => [" ", toAsset(asset), ` has no ${noun} in this event.`]),
  );
  showFirstRows(chains.flat(), axisOf(failures));
}

export function startTimeline() {
  if (!events.names.length) return (byId("timeline").hidden = true);
  const pick = (event) => update({ event, at: "timeline" });
  byId("event").addEventListener("change", () => pick(Number(byId("event").value)));
  onPress(byId("earlier"), () => pick(current() - 1));
  onPress(byId("later"), () => pick(current() + 1));
  byId("event-note").textContent =
    (events.draws
      ? `A hollow dot starts a chain, and a dotted line is a cause under 50%. ` +
        `The shares are averages over ${counted(events.draws, "network")}.`
      : "This model does not say what caused each failure.") +
    (events.leftOut
      ? ` To stay small, this page holds the largest events only, ` +
        `and leaves out ${counted(events.leftOut, noun)}.`
      : "");
  watch(["event", "assets", "link"], show);
}
