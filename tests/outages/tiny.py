"""Models of a few assets over a few ticks. A tick is ten minutes, which is the clocks' reach."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import ici_pymc as ici
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.logs import BEGAN, cascades_of, coming_log
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import needs_array
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.system.weather import Weather

PLACES = [("power", 0, 0), ("power", 1, 0), ("water", 0, 2), ("power", 3, 1), ("water", 2, 2)]
# Far from any edge, so that every way of failing and of coming back has some weight.
MIDDLING = {
    "rate_log": -1.8, "spread_logit": 1.5, "repair_log": 0.5, "repair_shape_log": 0.4,
    "repair_none_logit": -1.5, "restart_logit": -0.5, "restart_log": 0.2, "stray_logit": -1.5,
    "clock_logit": 0.5, "clock_log": -1.0, "clock_end_effect": 0.4, "switching_logit": -0.5,
    "lost_logit": -0.8,
}  # fmt: skip


def tiny_model(n_nodes, outages=40, ticks=100, unmonitored=(), n_records=2, **tables):
    """Its priors are on the scale of a log of so many outages in records of so many ticks. Only
    in a single one can anything change."""
    nodes = pd.DataFrame(PLACES[:n_nodes], columns=["sector", "x", "y"])
    nodes.insert(0, "node", list("abcde")[:n_nodes])
    if unmonitored:
        nodes["monitored"] = ["no" if j in unmonitored else "yes" for j in range(n_nodes)]
    system = ici.read_system(nodes, model={"extends": "outages", **tables})
    line = replace(timeline_of(coming_log(system.nodes.names, 2)), tick=600.0)
    start = np.linspace(1, n_records * ticks - 4, outages).astype(int)
    rows = [(i % n_nodes, tick, tick + 1, RESTORED) for i, tick in enumerate(start)]
    rows = [row for row in rows if row[0] not in unmonitored]
    model = OutageModel(
        system, cascades_of(line_of(line, [ticks] * n_records, rows), system.nodes.names)
    )
    assert model.timeline.reach == 1
    return model


@cache
def plain_model(n_nodes, clock_error=True):
    """It takes a log for all that happened."""
    return tiny_model(n_nodes, records={"clock_error": clock_error, "unlogged": False})


def with_weather(model):
    """Two series from two stations, for ten hours from the second full one."""
    times = model.timeline.origins[0] + 4_800 + 3_600 * np.arange(10)
    readings, points = (
        np.random.default_rng(0).gamma(2, size=(2, 10, 2)),
        np.array([[0, 0], [3, 2]]),
    )
    weather = Weather("weather", times, ("wind", "rain"), ("west", "east"), readings, points)
    return replace(model, system=replace(model.system, weather=weather))


def change(how, date, provider=-1, former=-1, traits=(0, 0, 0), settled=0):
    """A row of `changes`."""
    return [former, -1, -1, *traits, 0, 0, how, provider, date, settled]


def line_of(like, lengths, rows=()):
    """Records that each begin at twenty to eleven. Rows are (asset, start, end, state)."""
    origins = BEGAN + 38_400 + 86_400 * (5 + 40 * (np.arange(len(lengths)) % 3))
    line = replace(like, borders=np.append(0, np.cumsum(lengths)), origins=origins, presumed=1)
    return line.with_rows(*np.array(rows, int).reshape(-1, 4).T)


def on_log(model, lengths, rows=()):
    return model.of_log(line_of(model.timeline, lengths, rows))


def rows_of(line):
    rows = line.outages
    return tuple(
        zip(*(a.tolist() for a in (rows.node, rows.start, rows.last, rows.state)), strict=True)
    )


def values_for(model, needs=(), weather=(), seed=0, **given):
    """`weather` lists the storms."""
    names = {prior.name for prior in model.parameters}
    held = {name: value for name, value in (MIDDLING | given).items() if name in names}
    values = model.draw_values(np.random.default_rng(seed), 0.4, held)
    table = np.zeros((model.parts.background.room, len(storms.FIELDS)))
    table[: len(weather)] = np.reshape(weather, (-1, len(storms.FIELDS)))
    return values | {"needs": needs_array(len(model.system.nodes), needs), "storms": table}
