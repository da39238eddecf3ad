"""What every registered family's forecaster must keep to, and what one method alone can give."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.decisions.percolation import percolated
from ici_pymc.families import registry
from ici_pymc.families.protocol.forecasting import Forecaster, Percolation
from ici_pymc.families.protocol.page import SOURCES
from ici_pymc.families.protocol.scenarios import (
    COLUMNS,
    DAMAGED,
    PROTECT_NODE,
    Damage,
    Options,
    Protection,
    Scenario,
)
from ici_pymc.readers.model_file import read_model, shipped_models
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import sample
from tests.decisions.plain import fixed_system, network, only_forward
from tests.decisions.plain import log_of as cascades_of
from tests.outages.made import DAY, log_of

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
N_NODES, RUNS = 4, 50
FEED, PUMP, MAST, LONER = range(N_NODES)
NAMES = "feed", "pump", "mast", "loner"


def chain_log():
    """The pump follows the feed, and the mast the pump."""
    rng, rows = np.random.default_rng(0), []
    for start in np.arange(30) * 3 * DAY + rng.integers(DAY, size=30):
        lasts, lags = rng.integers(100, 300), np.cumsum([0, *rng.integers(4, 7, size=2)])
        rows += [(NAMES[k], start + lag, lasts - lag) for k, lag in enumerate(lags)]
        rows += [("loner", start + rng.integers(DAY // 2, DAY), rng.integers(100, 300))]
    return log_of(rows)


@pytest.fixture(scope="module", params=registry.FAMILIES, ids=lambda family: family.mechanism)
def fit(request):
    """Under a shipped model of the family that takes any nodes, and dates."""
    specs = [spec for spec in map(read_model, shipped_models()) if spec.links_are_independent]
    specs = [spec for spec in specs if spec.mechanism == request.param.mechanism]
    spec = next((spec for spec in specs if spec.timing.continuous), specs[0])
    system = ici.read_system(pd.DataFrame({"node": NAMES}), spec)
    model = registry.model_for(system, ici.read_cascades(chain_log(), system))
    fit = sample(registry.sampler_for(model), plan(model, 1, tune=40, draws=20), 1)
    fit.trace.attrs["settings"] = json.dumps({"seed": 1})
    return fit


@pytest.fixture(scope="module")
def forecaster(fit):
    return registry.family_of(fit.system).forecasting(fit, 1)


@pytest.fixture
def plain(fit):
    return Scenario(Protection.none(fit.system))


@pytest.fixture(autouse=True)
def fewer_runs(monkeypatch):
    for module in ("whatif", "upstream", "influence", "untested"):
        monkeypatch.setattr(f"ici_pymc.decisions.{module}.MOST_RUNS", 2_000)
    monkeypatch.setattr("ici_pymc.families.outages.decisions.futures.MOST_SPANS", 2)


def lone_damage():
    return Damage.each_alone(np.arange(N_NODES), RUNS, np.random.default_rng(0))


def rows_of(failures):
    return pd.DataFrame({name: getattr(failures, name) for name in COLUMNS})


def test_forward_gives_a_row_per_run_and_asset_and_repeats(forecaster, plain):
    damage = lone_damage()
    rows = rows_of(forecaster.forward(0, damage, plain, 5))
    forecaster.forward(1, damage, replace(plain, leak=True), 6)
    assert rows.equals(rows_of(forecaster.forward(0, damage, plain, 5)))
    assert not rows.duplicated(["run", "node"]).any()
    assert ((rows["start"] >= 0) & (rows["start"] <= rows["end"]) & (rows["loss"] >= 0)).all()
    damaged = rows[rows["via"] == DAMAGED].sort_values("run")
    assert (damaged["node"].to_numpy() == damage.node).all() and not damaged["start"].any()
    assert (rows.loc[rows["run"] // RUNS == FEED, "node"] == MAST).mean() > 0.1


def test_failures_pass_only_along_the_links_of_the_draw(forecaster, plain):
    candidates = forecaster.fit.system.candidates
    for draw in (0, len(forecaster.draws) - 1):
        links, chance = forecaster.passing(draw, plain)
        assert list(links) == list(np.flatnonzero(forecaster.draws[draw].edges))
        assert ((chance >= 0) & (chance <= 1)).all()
        held = pd.DataFrame({"source": candidates.source[links], "node": candidates.target[links]})
        rows = rows_of(forecaster.forward(draw, lone_damage(), plain, 5))
        later = rows[rows["via"] != DAMAGED]
        sources = rows.rename(columns={"node": "source", "start": "since"})[
            ["run", "source", "since"]
        ]
        causes = later.merge(held).merge(sources).query("since <= start")
        causes = causes.query("via < 0 or via == source")
        assert len(causes.drop_duplicates(["run", "node"])) == len(later) > 0


def test_what_is_protected_holds(forecaster, plain):
    nodes, links = plain.protected
    pump = replace(plain, protected=Protection(np.arange(N_NODES) == PUMP, links))
    assert PUMP not in forecaster.forward(0, lone_damage(), pump, 5).node
    every_link = replace(plain, protected=Protection(nodes, ~links))
    assert not forecaster.forward(0, lone_damage(), every_link, 5).is_knock_on.any()


def test_nothing_fails_after_the_window(forecaster, plain):
    later = forecaster.forward(0, lone_damage(), plain, 5).knock_on().start
    short = replace(plain, window=math.floor(later.mean()))
    assert forecaster.window(short) == short.window < later.max() <= forecaster.window(plain)
    assert 0 < forecaster.forward(0, lone_damage(), short, 5).start.max() <= short.window


def test_naming_a_target_does_not_change_its_fate(forecaster, plain):
    damage = Damage.all_at_once(np.array([FEED]), 2_000, np.random.default_rng(0))
    runs = (forecaster.forward(0, damage, replace(plain, target=t), 5) for t in (None, PUMP))
    whole, narrowed = ((failures.node == PUMP).sum() / damage.n_runs for failures in runs)
    assert narrowed == pytest.approx(whole, abs=0.04)


def test_the_declared_traits_and_shortcut_hold(forecaster, plain):
    damage = Damage.all_at_once(np.array([FEED]), 2_000, np.random.default_rng(0))
    failures = forecaster.forward(0, damage, plain, 5)
    if (percolation := forecaster.percolation(plain)) is not Percolation.UNFIT:
        tolerance = 0.03 if percolation is Percolation.EXACT else 0.3
        tossed = percolated(forecaster, 0, damage, plain, 5)
        assert len(tossed.run) == pytest.approx(len(failures.run), rel=tolerance)
    if forecaster.traits.times_outages:
        timed = forecaster.forward(0, damage, replace(plain, duration=7), 5)
        assert (timed.end[timed.via == DAMAGED] == 7).all()
    if not forecaster.traits.redundancy:
        assert forecaster.redundant_sets(0) == []


def test_the_further_answers_have_their_shapes(forecaster, plain):
    rng, candidates = np.random.default_rng(0), forecaster.fit.system.candidates
    together = forecaster.together(np.array([PUMP]), plain, rng)
    assert together.shape == (N_NODES,) and not ((together < 0) | (together > 1)).any()
    damage = forecaster.likely_damage(0, 30, rng)
    assert damage.n_runs == 30 and (np.diff(damage.run) >= 0).all() and len(damage.node)
    events = forecaster.event_log()
    assert len(events.failures) == len(forecaster.fit.cascades.node)
    assert {"effect", "cause", "probability", "unlinked", *SOURCES} == set(events.causes)
    assert events.caused(candidates).sum() <= len(SOURCES) * len(events.failures)


def overrides(forecaster, method):
    return getattr(type(forecaster), method) is not getattr(Forecaster, method)


def test_causes_evidence_and_plans_where_the_family_has_them(forecaster, plain):
    if overrides(forecaster, "causes"):
        events = forecaster.event_log()
        causes = forecaster.causes(events.names[events.failures["event"].mode()[0]])
        assert " ".join(causes.columns[:7]) == "node time cause cause_time probability low high"
        sums = causes.groupby(["node", "time"])["probability"].sum()
        assert sums.to_numpy() == pytest.approx(1, abs=0.01)
    if overrides(forecaster, "event_ratios"):
        (link,) = forecaster.fit.system.candidates.find(np.array([FEED]), np.array([PUMP]))
        ratios = forecaster.event_ratios(int(link))
        assert ratios.log_ratio.shape[1] == len(ratios.names) == len(ratios.source_time)
        assert ratios.log_ratio.mean(axis=0).sum() > 0
    if overrides(forecaster, "choose_measures"):
        ones, rng = np.ones(N_NODES), np.random.default_rng(0)
        picks = forecaster.choose_measures(1, ones, Options({PROTECT_NODE: ones}), plain, rng)
        losses = forecaster.losses_with(picks, ones, plain, rng)
        assert picks[0].target in (FEED, PUMP) and losses.shape[1:] == (2, 2)
        assert losses[:, :, 1].mean() < losses[:, :, 0].mean()


def test_the_decisions_agree_with_each_other(fit):
    result = Reconstruction(fit)
    chance = result.whatif("feed", leak=False).nodes.set_index("node")["probability"]
    impact = result.upstream("mast").set_index("node")["impact"]
    assert impact["feed"] == pytest.approx(chance["mast"], abs=0.05)
    assert result.sector_dependence()["failures"][0] >= (chance.sum() - 1) / N_NODES - 0.05
    assert result.rank()["node"][0] == "feed"


def test_reliability_is_near_the_logs_own_but_for_streams(fit):
    if fit.system.spec.name == "alarms":
        with pytest.raises(ici.InputError, match="cannot count the outages in a stream"):
            Reconstruction(fit).reliability()
        return
    found = Reconstruction(fit).reliability()
    assert set(found.nodes["per"]) == {"year"} and found.indices.empty
    (total,) = found.sectors.itertuples()
    assert total.logged_outages == pytest.approx(4 * 365 / 3, rel=0.1)
    assert total.outages_low < total.logged_outages < total.outages_high < 2.5 * total.outages_low
    assert found.node_causes["outages"].sum() == pytest.approx(total.outages)


def test_forward_alone_gives_the_decisions(posterior, monkeypatch):
    only_forward(monkeypatch)
    system = fixed_system(3)
    networks = [network(system, (0, 1), (1, 2))] * 20
    result = posterior(system, cascades_of(system, {0: 1}), networks)
    nodes = result.whatif("n0").nodes
    assert list(nodes["probability"]) == pytest.approx([1, 0.5, 0], abs=0.04)
    assert list(nodes["time"][:2]) == [1, 2]
    assert list(result.rank()["expected_loss"]) == pytest.approx([1.5, 1.5, 1], abs=0.04)
    with pytest.warns(ici.ICIWarning, match="such as n1 -> n2: they account for 100%"):
        upstream = result.upstream("n2")
    assert list(upstream["path"]) == ["n1 -> n2", "n0 -> n1 -> n2"]
    assert list(upstream["impact"]) == pytest.approx([0.5, 0], abs=0.04)
    assert len(result.best_network()) == 2
    for ask in (lambda: result.harden(1), result.reliability, lambda: result.explain("1")):
        with pytest.raises(ici.InputError, match="Model 'utility' cannot"):
            ask()
    with pytest.raises(ici.InputError, match="no meaning"):
        result.whatif(so_far=result.cascades)
