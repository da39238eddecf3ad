"""Learned places, which stand in for coordinates, and logs that have dates only."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ici_pymc as ici
from ici_pymc.families.outages.analysis.refits import SHORT, fitted
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import Need
from ici_pymc.families.outages.sampling.background import update_background
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.readers.inputs import read_inputs
from tests.outages import tick_by_tick
from tests.outages.made import DAY, log_of
from tests.outages.tiny import line_of, plain_model, values_for

STORED = Path(__file__).parents[1] / "results" / "stored"
COLUMNS = ["asset", "out", "restored"]


def without_coordinates(n_nodes, rows, **tables):
    like = plain_model(n_nodes)
    names, spec = like.system.nodes.names, {"extends": "outages", **tables}
    system = ici.read_system(pd.DataFrame({"node": names}), model=spec)
    model = OutageModel(system, like.cascades)
    return model.of_log(line_of(model.timeline, [24], rows))


def has_places(model):
    return "place" in [prior.name for prior in model.parameters]


def test_places_are_learned_only_where_storms_lack_them():
    assert has_places(without_coordinates(3, [])) and not has_places(plain_model(3))
    for leak in ({"districts": False}, {"storms": False}):
        assert not has_places(without_coordinates(3, [], leak=leak))
    for name in ("format_2_outages", "format_2_backups"):
        assert not ici.load(STORED / name).system.spec.leak.districts


def test_places_are_drawn_as_a_grid_of_the_likelihood_says():
    """Storms overlap, each asset is the centre of one, and a need and a plan explain some rows."""
    rows = [(0, 2, 3), (1, 3, 6), (1, 9, 9), (0, 10, 10), (2, 11, 13), (2, 17, 17), (1, 18, 19)]
    model = without_coordinates(3, [(*row, RESTORED) for row in rows], records={"unlogged": False})
    own = model.timeline.outages
    line = model.timeline.with_rows(
        own.node, own.start, own.last, own.state, planned=own.start == 18
    )
    model, rng = model.of_log(line), np.random.default_rng(0)
    weather = [(2, 1, 5, 3.0, 0, 0.6), (2, 8, 4, 2.0, 1, 1.0), (2, 10, 10, 5.0, 2, 0.5)]
    values = values_for(model, [Need(2, [0], 3)], weather, rate_log=-3.5)
    unplanned = model.of_log(line.with_rows(own.node, own.start, own.last, own.state))
    assert unplanned.log_likelihood(values) == pytest.approx(
        tick_by_tick.log_likelihood(unplanned, values)
    )

    # Only the two distances from the first asset bear on the likelihood.
    grid = np.stack(np.meshgrid(*[np.linspace(-4.4, 4.4, 45)] * 2), axis=-1).reshape(-1, 2)
    places = np.column_stack((np.zeros(len(grid)), grid))
    logs = [model.log_likelihood(values | {"place": place}) for place in places]
    weight = np.exp(logs + norm.logpdf(places - places.mean(1, keepdims=True)).sum(1))

    def closeness(places):
        return np.exp(-((places - np.roll(places, 1, axis=1)) ** 2))

    fixed, drawn = {prior.name for prior in model.parameters} - {"place"}, []
    model.log_likelihood(values)  # the buffers do not depend on the places
    for _ in range(2_000):
        update_background(model, values, model.hazards(values), rng, fixed)
        drawn.append(values["place"])
    expected = np.average(closeness(places), axis=0, weights=weight)
    assert np.ptp(expected) > 0.3
    assert closeness(np.array(drawn)).mean(axis=0) == pytest.approx(expected, abs=0.03)
    assert np.mean(drawn, axis=1).std() == pytest.approx(3**-0.5, abs=0.08)


@pytest.mark.filterwarnings("ignore:.*dates only")
@pytest.mark.parametrize(("days", "unlogged", "most"), [(0, True, 1), (5, True, 3), (0, False, 3)])
def test_dates_show_no_redundancy_unless_outages_last_for_days(days, unlogged, most):
    out = pd.date_range("2024-01-01", periods=30, freq="7D")
    log = pd.DataFrame(
        {"asset": list("abc") * 10, "out": out, "restored": out + pd.Timedelta(days=days)}
    )
    spec = {"extends": "outages", "records": {"unlogged": unlogged}}
    system = ici.read_system(pd.DataFrame({"node": list("abc")}), model=spec)
    model = OutageModel(system, ici.read_cascades(log, system))
    assert (
        model.parts.mechanism.prior(model.draw_values(np.random.default_rng(0))).most_providers
        == most
    )


def test_storms_over_two_districts_make_no_links_and_hide_none():
    """Each storm breaks most of a district within 40 minutes. The last asset needs the first."""
    rng, rows, year = np.random.default_rng(0), [], 525_600
    for start in rng.integers(year, size=40):
        struck = 4 * rng.integers(2) + np.flatnonzero(rng.random(4) < 0.8)
        rows += [(node, start + rng.integers(40)) for node in struck]
    rows += [(node, start) for node in range(9) for start in rng.integers(year, size=6)]
    rows = [(node, start, start + int(rng.lognormal(5, 0.6))) for node, start in rows]
    log = pd.DataFrame(rows + [(8, *row[1:]) for row in rows if row[0] == 0], columns=COLUMNS)
    log["asset"] = "n" + log["asset"].astype(str)
    for column in COLUMNS[1:]:
        log[column] = pd.to_datetime(log[column], unit="m", origin="2024-01-01")
    model = OutageModel(*read_inputs(log, None, model="outages"))
    fit = fitted(model, replace(SHORT, tune=100, draws=30, max_draws=30), seed=0)
    candidates, called = model.system.candidates, fit.probability >= 0.5
    assert list(zip(candidates.source[called], candidates.target[called], strict=True)) == [(0, 8)]
    first, second = np.split(fit.draws()[-1].values["place"][:8], 2)
    assert first.max() < second.min() or second.max() < first.min()


@pytest.mark.parametrize(("lag", "learned"), [(0, False), (4, True)])
def test_tied_starts_are_left_to_suppliers(lag, learned):
    rows = [
        (name, day * (DAY + 7) + lag * k, 90) for day in range(30) for k, name in enumerate("abc")
    ]
    system = ici.read_system(pd.DataFrame({"node": list("abc")}), "outages")
    assert has_places(OutageModel(system, ici.read_cascades(log_of(rows), system))) == learned
