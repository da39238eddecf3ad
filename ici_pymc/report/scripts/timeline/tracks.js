// The time axis of an event, and each failure's bar on it, with the line from its cause.

import { range } from "../arrays.js";
import { colourOf, events } from "../data.js";
import { h } from "../dom.js";
import { spoken, unitFor, whole } from "../format.js";

const [RESTORED, OPEN] = [0, 1];

export const isPlanned = ({ causes: [first] }) =>
  first?.sources.length === 0 && first.unlinked === events.planned;

// It holds every start, and the ends that do not dwarf the rest.
export function axisOf(failures) {
  const starts = failures.map((failure) => events.start[failure]);
  const lengths = failures.map((failure) => events.lasted[failure]).sort((a, b) => a - b);
  const [first, last] = [
    starts.reduce((a, b) => Math.min(a, b)),
    starts.reduce((a, b) => Math.max(a, b)),
  ];
  const end = failures.reduce(
    (most, failure) => Math.max(most, events.start[failure] + events.lasted[failure]),
    last,
  );
  const span = Math.min(end - first, 1.5 * (last - first) + 3 * lengths[lengths.length >> 1]) || 1;
  const unit = unitFor(span);
  const rough = span / unit[1] / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(
    [1, 2, 5, 10].find((n) => n * power >= rough) * power * unit[1],
    unit[0] === "steps" ? 1 : 0,
  );
  const ticks = range(0, Math.floor(span / step + 1e-9) + 1).map((i) => first + i * step);
  const label = (time) =>
    unit[0] === "steps" ? `step ${whole(time - first + 1)}` : spoken(time - first, unit);
  return {
    first,
    ticks,
    label,
    share: (time) => Math.min((time - first) / span, 1),
    end: first + span,
  };
}

function mark(kind, axis, from, to = from, ...text) {
  const [left, right] = [axis.share(from), axis.share(to)];
  return h(
    `span.${kind}`,
    {
      style: `--from: ${100 * Math.min(left, right)}%; --length: ${100 * Math.abs(right - left)}%`,
    },
    text,
  );
}

export function track(row, axis) {
  const { failure, parent } = row;
  const start = events.start[failure];
  const end = start + events.lasted[failure];
  const marks = axis.ticks.map((time) => mark("grid", axis, time));
  for (let below = row; below.parent; below = below.parent) {
    if (below.parent.children.at(-1) !== below)
      marks.push(mark("through", axis, events.start[below.parent.failure]));
  }
  if (parent)
    marks.push(
      mark(
        row.causes[0].share < 0.5 ? "branch.doubtful" : "branch",
        axis,
        events.start[parent.failure],
        start,
      ),
    );
  if (row.children.length) marks.push(mark("stem", axis, start));
  if (end > start)
    marks.push(
      mark(
        end > axis.end || events.state[failure] === OPEN ? "outage.goes-on" : "outage",
        axis,
        start,
        end,
      ),
    );
  const lasted = events.state[failure] === RESTORED ? `, down for ${spoken(end - start)}` : "";
  const label =
    (start > axis.first ? `after ${spoken(start - axis.first)}` : "at the start") + lasted;
  const attributes = {
    role: "img",
    "aria-label": label,
    title: label,
    style: `--colour: ${colourOf(events.node[failure])}`,
  };
  return h(
    isPlanned(row) ? "td.track.planned" : "td.track",
    h("div", attributes, marks, mark("onset", axis, start)),
  );
}

export const scale = (axis) =>
  h(
    "th.track",
    h(
      "div",
      axis.ticks.map((time) => mark("tick", axis, time, time, axis.label(time))),
    ),
  );
