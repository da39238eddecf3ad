"""Suppliers that are in no table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis import convergence, held_out, refits
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.api.reconstruct import read_all
from ici_pymc.families.outages.analysis import implied_outages
from ici_pymc.families.outages.analysis.implied_outages import with_implied_outages
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.shared_outages import shared_suppliers
from ici_pymc.families.outages.model.suppliers import with_suppliers
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.readers.maps import with_maps
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.run.driver import Machine
from tests.outages.made import log_of

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")

FIRST = "(unlogged 1)"
BACKUPS = {"pump": 0, "clinic": 0, "mast": 120}  # minutes
NODES = pd.DataFrame(
    {
        "node": [*BACKUPS, "tower", "dock"],
        "sector": ["water", "health", "telecom", "water", "port"],
        "x": [0.0, 3.0, 3.0, 5.0, 9.0],
        "y": [0.0, 0.0, 3.0, 5.0, 9.0],
        "customers": [10, 20, 30, 40, 50],
    }
)


def town(seed=0, feeder_rows=0.0, first_day=0):
    """A feeder supplies three assets, and the pump supplies the tower. Each also breaks alone."""
    rng, rows = np.random.default_rng(seed), []
    causes = rng.permutation(np.repeat(["feeder", "feeder", *NODES["node"]], 10))
    for day, cause in enumerate(causes, first_day):
        start = 1440 * day + rng.integers(600)
        end = start + rng.integers(200, 700)
        down = dict(BACKUPS) if cause == "feeder" else {cause: 0}
        down |= {"tower": 60} if "pump" in down else {}
        down |= {"feeder": 0} if cause == "feeder" and rng.random() < feeder_rows else {}
        rows += [(n, start + round(lag * rng.lognormal(0, 0.1)), end) for n, lag in down.items()]
    log = pd.DataFrame(rows, columns=["asset", "out", "restored"])
    for column in ("out", "restored"):
        log[column] = pd.Timestamp("2030-01-01") + pd.to_timedelta(log[column], unit="min")
    return log


def read(log, nodes=None, model="outages", **options):
    system, (cascades,) = read_all(log, nodes, model, None, None, LogOptions(**options), False)
    return system, cascades


def proposed(log, **options):
    return shared_suppliers(timeline_of(read(log, **options)[1]))


@pytest.fixture(scope="module")
def result():
    fit = fit_cascades(*read(town(), NODES), Sampling(2, 40, 300, seed=1), Machine(1))
    return ici.Reconstruction(fit)


@pytest.mark.parametrize("seed", range(3))
def test_counting_proposes_the_feeder_with_its_outages_and_backups(seed):
    system, log = read(town(seed))
    (supplier,) = shared_suppliers(timeline_of(log))
    backups = {system.nodes.names[node]: backup for node, backup in supplier.backups.items()}
    assert backups == pytest.approx(BACKUPS, abs=15)
    assert len(supplier.outages.start) == 20


@pytest.mark.parametrize("seed", range(6))
def test_each_of_five_feeders_is_proposed_once(seed):
    """Each has five dependants. Most have a backup, and each rides a loss through now and then."""
    rng, rows, span = np.random.default_rng(seed), [], 3 * 525_600
    for feeder in "pqrst":
        backups = rng.uniform(30, 400, 5) * (rng.random(5) < 0.65)
        for start, length in zip(
            rng.integers(span, size=15), rng.lognormal(5.7, 0.8, 15), strict=True
        ):
            lags = np.where(rng.random(5) < 0.03, np.inf, backups * rng.lognormal(0, 0.15, 5))
            rows += [
                (f"{feeder}{k}", start + int(lags[k]), int(length) - int(lags[k]))
                for k in np.flatnonzero(lags < length)
            ]
        for k in np.repeat(range(5), 8):
            rows.append((f"{feeder}{k}", rng.integers(span), int(rng.lognormal(5.5, 0.8))))
    system, log = read(log_of(rows))
    names, found = system.nodes.names, shared_suppliers(timeline_of(log))
    feeders = [{names[k][0] for k in one.backups if k < len(names)} for one in found]
    assert sorted(map(sorted, feeders)) == [[feeder] for feeder in "pqrst"]


@pytest.mark.parametrize("feeder_rows", [1.0, 0.8, 0.6])
def test_a_logged_provider_gets_no_double_though_it_lacks_rows(feeder_rows):
    assert not proposed(town(feeder_rows=feeder_rows))


def test_planned_work_on_several_assets_makes_no_supplier():
    log = town()
    log["kind"] = np.where(log.groupby("restored")["asset"].transform("size") > 2, "work", "fault")
    assert proposed(log)
    assert not proposed(log, planned=["kind=work"])


def test_storms_over_a_district_make_no_supplier():
    rng = np.random.default_rng(0)
    storm, asset = np.nonzero(rng.random((40, 6)) < 0.8)
    out = pd.Timestamp("2030-01-01") + pd.to_timedelta(
        storm * 9_000 + rng.integers(90, size=len(storm)), unit="min"
    )
    restored = out + pd.to_timedelta(rng.integers(60, 400, len(storm)), unit="min")
    assert not proposed(pd.DataFrame({"asset": asset, "out": out, "restored": restored}))


@pytest.mark.parametrize(
    "name",
    ["tickets/log", "tickets/lost", "tickets/all", "small/district-storms", "bpa/supply/log"],
)
def test_a_log_that_lacks_no_supplier_gets_none(shared_data, name):
    assert not proposed(shared_data / f"{name}.csv")


def test_a_model_file_turns_them_off():
    model = OutageModel(
        *read(town(), model={"extends": "outages", "records": {"suppliers": False}})
    )
    assert with_suppliers(model) == (model, None)


def test_an_asset_that_is_not_monitored_gets_no_double():
    nodes = pd.DataFrame({"node": [*NODES["node"], "feeder"], "monitored": ["yes"] * 5 + ["no"]})
    model = OutageModel(*read(town(), nodes))
    assert with_suppliers(model) == (model, None)


def test_the_start_is_possible_with_maps_blank_sectors_and_a_name_that_is_taken():
    nodes = NODES.assign(sector=["water", "health", None, "water", "port"]).replace({"dock": FIRST})
    system, log = read(town().replace({"dock": FIRST}), nodes)
    on_file = pd.DataFrame({"source": ["pump"], "target": ["tower"]})
    system = with_maps(system, on_file, False, None, listed=True)
    model, start = with_suppliers(OutageModel(system, log))
    assert model.system.nodes.names[5:] == ("(unlogged 2)",)
    assert list(model.system.own.link_names) == list(system.link_names)
    values = model.draw_values(np.random.default_rng(0), 0.1) | start.values
    values["storms"] = np.zeros((0, len(storms.FIELDS)))
    assert np.isfinite(model.log_prior(values) + model.log_likelihood(values))
    without = values | {"unlogged": np.full_like(values["unlogged"], -1)}
    assert model.log_likelihood(values) > model.log_likelihood(without) + 100


def test_the_table_says_who_shares_the_supplier(result):
    table = result.unlogged.query("probability >= 0.5").set_index("node")
    assert set(table["supplier"]) == {FIRST}
    assert table["backup"].to_dict() == pytest.approx(BACKUPS, abs=15)
    assert table[["x", "y"]].iloc[0].tolist() == pytest.approx([2, 1], abs=0.3)
    assert table["outages"].iloc[0] == pytest.approx(20, abs=2)
    need = result.needs.query("node == 'mast'").iloc[0]
    assert need["providers"] == FIRST
    untested = result.needs.query("status == 'never tested'")  # the prior leaves a few such
    assert FIRST not in " ".join(untested["providers"]) and (untested["probability"] < 0.2).all()
    assert result.edges.query("target == 'mast'")["probability"].max() < 0.2
    assert need["followed"] == pytest.approx(20, abs=2)


def test_links_and_counts_keep_to_the_users_assets(result, tmp_path):
    assert len(result.edges) == 20
    assert result.best_network()[["source", "target"]].to_numpy().tolist() == [["pump", "tower"]]
    assert result.system.nodes.names == result.cascades.nodes == tuple(result.to_networkx())
    assert result.summary["system"]["nodes"] == 5
    assert result.summary["unlogged"] == {"suppliers": 1, "nodes": 3}
    assert FIRST not in result.record.unlogged["node"].tolist()
    result.export(tmp_path / "network.graphml", "graphml")
    assert "unlogged" not in (tmp_path / "network.graphml").read_text()


def test_decisions_know_the_supplier_and_never_count_it(result):
    forecast = result.whatif(FIRST, duration="6h", leak=False)
    down = forecast.nodes.set_index("node")["probability"]
    assert set(down.index) == set(NODES["node"])
    assert set(down.index[down > 0.8]) == {*BACKUPS, "tower"}
    assert forecast.sectors.set_index("sector")["median"]["total"] == 4
    assert result.whatif("pump", leak=False).nodes.set_index("node")["together"]["clinic"] > 0.4
    assert f"{FIRST} -> pump -> tower" in result.upstream("tower")["path"].tolist()
    assert result.rank("customers")["node"][0] == FIRST
    assert FIRST not in result.harden(5)["node"].tolist()
    assert "(unlogged)" not in result.sector_dependence()["target_sector"].tolist()


def test_it_is_saved_loaded_and_shown(result, tmp_path):
    result.save(tmp_path)
    assert FIRST in pd.read_csv(tmp_path / "unlogged.csv")["supplier"].tolist()
    assert "unlogged" not in (tmp_path / "edges.csv").read_text()
    assert "Suppliers that are in no table" in (tmp_path / "report.html").read_text()
    pd.testing.assert_frame_equal(ici.load(tmp_path).unlogged, result.unlogged)


def test_an_update_finds_it_again(result):
    longer = result.update(
        town(1, first_day=70), chains=1, tune=30, draws=10, cores=1, progress=False
    )
    assert set(longer.unlogged.query("probability >= 0.5")["node"]) == set(BACKUPS)
    assert longer.unlogged["outages"][0] == pytest.approx(40, abs=3)
    assert longer.trust.level != "none"


def test_a_new_log_implies_the_suppliers_outages(result):
    true = town(seed=1, feeder_rows=1.0)
    is_feeder = true["asset"] == "feeder"
    line = timeline_of(read(true[~is_feeder], NODES)[1])
    rows = with_implied_outages(line, result.fit.draws(10)).outages
    for column, ticks in (("out", rows.start), ("restored", rows.end)):
        implied = pd.to_datetime(line.time_of(ticks[rows.node == len(NODES)]), unit="s")
        assert list(implied) == list(true[column][is_feeder])


def test_a_new_log_is_scored_by_the_fit_itself_with_its_supplier(result, monkeypatch):
    monkeypatch.setattr(held_out, "_baselines", lambda *_: {})
    monkeypatch.setattr(refits, "refit", None)
    new = town(seed=1, first_day=100)
    score = result.predict(new).table["log_density"]["model"]
    monkeypatch.setattr(implied_outages, "_usual_backups", lambda draws: {})
    assert score > result.predict(new).table["log_density"]["model"] + 100


def test_a_supplier_that_is_unsettled_names_its_dependant(result, monkeypatch):
    monkeypatch.setattr(convergence, "MIN_DRAWS", 1)
    monkeypatch.setattr(convergence, "FEW", 0.2)
    monkeypatch.setattr(convergence, "_scalar_diagnostics", lambda fit: {})
    fit = replace(result.fit, trace=result.fit.trace.copy(deep=True))
    links = fit.trace["links"]
    links["mcse"][:], links["r_hat"][:] = 0.0, 1.0
    links["mcse"].loc[f"{FIRST} -> mast"] = 0.2
    assert convergence.judge(fit).unsettled_nodes == ("mast",)
