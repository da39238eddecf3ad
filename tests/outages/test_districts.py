"""Learned places, which stand in for coordinates, and logs that have dates only."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ici_pymc as ici
from ici_pymc.families.outages.analysis.refits import SHORT, fitted
from ici_pymc.families.outages.model import parts
from ici_pymc.families.outages.model.districts import shows_districts
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import Need
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.outages.sampling.background import update_background
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.readers.inputs import read_inputs
from tests.outages import tick_by_tick
from tests.outages.made import DAY, log_of
from tests.outages.tiny import line_of, plain_model, values_for

STORED = Path(__file__).parents[1] / "results" / "stored"
YEAR = 365 * DAY


@pytest.fixture
def any_log_has_districts(monkeypatch):
    monkeypatch.setattr(parts, "shows_districts", lambda line: True)


def without_coordinates(n_nodes, rows, **tables):
    like = plain_model(n_nodes)
    names, spec = like.system.nodes.names, {"extends": "outages", **tables}
    system = ici.read_system(pd.DataFrame({"node": names}), model=spec)
    model = OutageModel(system, like.cascades)
    return model.of_log(line_of(model.timeline, [24], rows))


def has_places(model):
    return "place" in [prior.name for prior in model.parameters]


def test_places_are_learned_only_where_storms_lack_them(any_log_has_districts):
    assert has_places(without_coordinates(3, [])) and not has_places(plain_model(3))
    for leak in ({"districts": False}, {"storms": False}):
        assert not has_places(without_coordinates(3, [], leak=leak))
    for name in ("format_2_outages", "format_2_backups"):
        assert not ici.load(STORED / name).system.spec.leak.districts


def test_places_are_drawn_as_a_grid_of_the_likelihood_says(any_log_has_districts):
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


def called_in(log):
    """The links at 0.5 or more after a short fit, and the fit."""
    model = OutageModel(*read_inputs(log, None, model="outages"))
    fit = fitted(model, replace(SHORT, tune=80, draws=20, max_draws=20), seed=0)
    names, candidates = np.array(model.system.nodes.names), model.system.candidates
    ends = (names[end[fit.probability >= 0.5]] for end in (candidates.source, candidates.target))
    return set(zip(*ends, strict=True)), fit


def two_districts(minutes, n_storms=40):
    """Each storm breaks most of a district within so many minutes. Two assets need a feeder, so
    most starts that are close are tied."""
    rng, rows = np.random.default_rng(0), []
    for start in rng.integers(YEAR, size=n_storms):
        struck = 4 * rng.integers(2) + np.flatnonzero(rng.random(4) < 0.7)
        rows += [(f"asset {node}", start + rng.integers(minutes)) for node in struck]
    alone = [f"asset {node}" for node in range(8)] + ["pump", "mast"] + ["feeder"] * 6
    rows += [(name, start) for name in alone for start in rng.integers(YEAR, size=6)]
    rows = [(name, start, int(rng.lognormal(5, 0.6))) for name, start in rows]
    fed = [(name, *row[1:]) for row in rows if row[0] == "feeder" for name in ("pump", "mast")]
    return log_of(rows + fed)


@pytest.mark.parametrize("minutes", [1, 40])
def test_storms_over_two_districts_make_no_links_and_hide_none(minutes):
    called, fit = called_in(two_districts(minutes))
    assert called == {("feeder", "pump"), ("feeder", "mast")}
    first, second = np.split(fit.draws()[-1].values["place"][:8], 2)
    assert first.max() < second.min() or second.max() < first.min()


@pytest.mark.parametrize(
    ("minutes", "n_storms", "columns", "learned"),
    [(1, 40, 3, True), (1, 0, 3, False), (40, 40, 2, True), (1, 40, 2, False)],
)
def test_places_are_learned_where_the_log_can_tell_districts_from_links(
    minutes, n_storms, columns, learned
):
    log = two_districts(minutes, n_storms).iloc[:, :columns]
    assert has_places(OutageModel(*read_inputs(log, None, model="outages"))) == learned


@pytest.mark.parametrize("name", ["bpa/supply/log", "osg/log", "relsad/log"])
def test_assets_that_are_wired_together_make_no_district(shared_data, name):
    with warnings.catch_warnings(action="ignore"):
        log = read_inputs(shared_data / f"{name}.csv", None, model="outages")[1]
    assert not shows_districts(timeline_of(log))


@pytest.mark.filterwarnings("ignore:.*dates only")
def test_dates_alone_give_no_link_up_the_supply_or_past_a_provider():
    """The mast and the tower outlast short losses, so both mark the feeder's long outages."""
    rng, down = np.random.default_rng(0), {}
    for name, count in {"feeder": 60, "pump": 25, "mast": 20, "tower": 15, "dock": 30}.items():
        start = rng.uniform(0, 3 * YEAR, count)
        down[name] = np.column_stack((start, start + rng.lognormal(5.5, 0.8, count)))
    backups = {("feeder", "pump"): 0, ("feeder", "mast"): 120, ("pump", "tower"): 180}
    for (source, target), backup in backups.items():
        start, end = down[source].T
        start = start + backup * rng.lognormal(0, 0.1, len(start))
        down[target] = np.vstack((down[target], np.column_stack((start, end))[start < end]))
    dates = [(name, *span // DAY * DAY) for name, spans in down.items() for span in spans]
    assert called_in(log_of([(name, out, end - out) for name, out, end in dates]))[0] == set(
        backups
    )
