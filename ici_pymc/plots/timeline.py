"""One event as a timeline: a bar per outage, and arrows from its probable causes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ici_pymc.families.outages.analysis.causes import DAMAGE, STORM, outage_causes
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.durations import readable_unit, unit_of
from ici_pymc.families.outages.analysis.events import EventId, events_of, shown_times
from ici_pymc.families.outages.model.timeline import OPEN, UNKNOWN, Timeline
from ici_pymc.plots import drawing
from ici_pymc.plots.style import INK, MUTED, RULE, WASH, colour, label
from ici_pymc.sampling.posterior import Posterior

MOST_OUTAGES = 80
N_DRAWS = 100
LONGEST_NAME = 48
ORIGINS = {DAMAGE: ("probably own damage", "o"), STORM: ("probably a storm", "D")}


def plot_timeline(fit: Posterior, id: EventId, ax: Axes | None = None) -> Axes:
    """A lane per asset, in the order of their failures. A cause from an earlier event has one."""
    line, nodes, events = model_of(fit).timeline, fit.system.nodes, events_of(model_of(fit))
    event, outages = events.find(id), line.outages
    whole = events.rows(event)
    own = whole[:MOST_OUTAGES]
    causes = outage_causes(fit, own, N_DRAWS)
    arrows = _arrows(line, causes)
    rows = _in_order(line, np.union1d(own, arrows["cause"]), arrows)
    lane, assets = pd.factorize(outages.node[rows])
    ax = drawing.axes_or_new(ax, 10, float(np.clip(2 + 0.24 * len(assets), 3.2, 16)))

    began, width = outages.start[own[0]], _ticks_shown(line, own)
    unit, per_tick = unit_of(line)
    unit, size = readable_unit(width * per_tick, unit)
    scale, origin = per_tick / size, line.time_of(began) * line.in_steps
    # An outage lasts through its last tick, so even one of length zero has a bar.
    ticks = np.array([outages.start[rows], np.minimum(outages.end, outages.until)[rows] + 1])
    start, end = origin + scale * np.clip(ticks - began, -0.04 * width, width)
    sector, state = nodes.sector[outages.node[rows]], outages.state[rows]
    bars = ax.barh(lane, end - start, 0.5, start, linewidth=1, zorder=0.9)
    for bar, number, presumed in zip(bars, sector, state == UNKNOWN, strict=True):
        bar.set(color=colour(number), alpha=0.25 if presumed else 0.6, gid="outage")
    entries = [drawing.key(nodes.sectors[i], "s", colour(i)) for i in np.unique(sector)]
    entries *= len(nodes.sectors) > 1 and len(entries) <= drawing.MOST_LEGEND_ENTRIES
    if (state == UNKNOWN).any():
        entries.append(drawing.key("pale: end not logged", "s", RULE))

    xy, place = np.column_stack((start, lane)), pd.Index(rows).get_indexer
    tail, head = xy[place(arrows["cause"])], xy[place(arrows["row"])]
    # Bowed to the left, or arrows between failures of one moment would lie on one line.
    bow = scale * width * 0.1 * np.sqrt(np.abs(head[:, 1] - tail[:, 1]) / len(assets))
    bend = np.column_stack((np.minimum(tail[:, 0], head[:, 0] - bow), (tail + head)[:, 1] / 2))
    drawing.draw_links(ax, tail, head, bend, arrows["weight"].to_numpy(), np.zeros(len(tail), bool))
    for cause, (name, marker) in ORIGINS.items():
        sure = causes[(causes["cause_row"] == cause) & (causes["probability"] >= 0.5)]
        entries += _mark(ax, xy[place(sure["row"])], name, marker, "white", INK)
    goes_on = (ticks[1] - began > width) | (state == OPEN)
    entries += _mark(ax, np.column_stack((end, lane))[goes_on], "still down", ">", MUTED, MUTED)

    names = [label(nodes.names[asset], LONGEST_NAME) for asset in assets]
    ax.set_yticks(range(len(assets)), names, fontsize=8.5 if len(assets) <= 40 else 7)
    ax.set_xlim(origin - 0.06 * scale * width, origin + 1.02 * scale * width)
    ax.set_ylim(len(assets) - 0.4, -0.6)
    zone = fit.model.cascades.reading.zone
    _frame(ax, line, unit, _title(line, events.names[event], began, len(whole), zone))
    drawing.add_legend(ax, entries, drop=4)
    return ax


def _arrows(line: Timeline, causes: pd.DataFrame) -> pd.DataFrame:
    """`cause`, `row` and `weight`. A lost need has an arrow from each of its providers."""
    outages, found = line.outages, []
    of_needs = causes.loc[
        causes["cause_row"] >= 0, ["row", "cause_row", "providers", "probability"]
    ]
    for row, completing, providers, share in of_needs.itertuples(index=False):
        for first, stop in (outages.first_row[k : k + 2] for k in providers):
            begun = np.searchsorted(outages.start[first:stop], outages.start[completing], "right")
            found.append((first + begun - 1, row, share))
    table = pd.DataFrame(found, columns=["cause", "row", "weight"])
    table = table.astype({"cause": np.int64, "row": np.int64, "weight": float})
    table = table.groupby(["cause", "row"], as_index=False).sum()
    return table[table["weight"] >= drawing.FAINTEST_CAUSE]


def _in_order(line: Timeline, rows: np.ndarray, arrows: pd.DataFrame) -> np.ndarray:
    """By their start. Within one moment, an outage comes just after its probable cause."""
    likely = arrows[arrows["weight"] > 0.5].sort_values("weight")
    parent = dict(zip(likely["row"], likely["cause"], strict=True))

    def lineage(row: int) -> list[int]:
        path = [row]
        while (row := parent.get(row, row)) not in path:
            path.append(row)
        return path[::-1]

    return np.array(sorted(rows, key=lambda row: (line.outages.start[row], lineage(row))))


def _ticks_shown(line: Timeline, rows: np.ndarray) -> float:
    """Every start, and the ends that do not dwarf the rest."""
    outages, began = line.outages, line.outages.start[rows[0]]
    start, end = outages.start[rows] - began, np.minimum(outages.end, outages.until)[rows] - began
    ended = outages.state[rows] != OPEN
    usual = np.median((end - start)[ended]) if ended.any() else line.hour
    return max(min(end.max(), 1.5 * start.max() + 3 * usual), start.max()) + 1.0


def _mark(ax: Axes, xy: np.ndarray, name: str, marker: str, face: str, edge: str) -> list[Line2D]:
    if not len(xy):
        return []
    ax.scatter(xy[:, 0], xy[:, 1], s=26, marker=marker, fc=face, ec=edge, gid=name, zorder=3)
    return [drawing.key(name, marker, face, edge)]


def _title(line: Timeline, name: str, began: int, count: int, zone: str) -> str:
    when = ""
    if line.kind == "clock":
        when = f", {pd.Timestamp(shown_times(line, np.array([began]))[0]):%Y-%m-%d %H:%M}"
        when = f"{when} {zone}".rstrip()
    cut = f"the first {MOST_OUTAGES} of " * (count > MOST_OUTAGES)
    return (
        f"Event {label(name)}{when}: {cut}{count:,} outage{'s' * (count != 1)} and probable causes"
    )


def _frame(ax: Axes, line: Timeline, unit: str, title: str) -> None:
    since = "time since the first failure" + f" ({unit})" * bool(unit)
    if line.in_steps:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="step" if line.in_steps else since, title=title)
    ax.grid(axis="x", color=WASH)
    ax.set_axisbelow(True)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
