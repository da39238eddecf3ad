"""`ici simulate --flaw`: each flaw, against the clean log of the same seed."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ici_pymc as ici
from ici_pymc.cli.main import app
from ici_pymc.families.outages.model.timeline import timeline_of

MINUTE = pd.Timedelta(minutes=1)


def made(**flaws):
    return ici.simulate(model="outages", days=300, seed=2, flaws=flaws)


def by_asset(log):
    return log.sort_values(["asset", "out"], ignore_index=True)


@pytest.fixture(scope="module")
def clean():
    return made()


def test_lost_rows_and_blank_ends_leave_the_truth_whole(clean):
    flawed = made(lost=0.2, blank=0.3)
    true = flawed.truth["outages"]
    assert true.drop(columns="logged").equals(clean.log) and not clean.truth
    assert true["logged"].mean() == pytest.approx(0.8, abs=0.04)
    assert by_asset(true[true["logged"]])["out"].equals(by_asset(flawed.log)["out"])
    assert flawed.log["restored"].isna().mean() == pytest.approx(0.3, abs=0.05)
    assert len(flawed.cascades.node) == len(flawed.log)
    assert made(lost=0.2).truth["outages"].equals(true)


def test_stamps_are_late_by_the_median(clean):
    flawed, true = by_asset(made(late=6).log), by_asset(clean.log)
    for column in ("out", "restored"):
        delay = ((flawed[column] - true[column]) / MINUTE).dropna()
        assert delay.min() >= 0 and delay.median() == pytest.approx(6, abs=1)
    assert not (flawed["restored"] < flawed["out"]).any()


def test_one_sector_is_on_another_clock(clean):
    flawed, true = by_asset(made(clock="water:-60").log), by_asset(clean.log)
    expected = -60 * true["asset"].str.startswith("water")
    assert np.array_equal((flawed["out"] - true["out"]) / MINUTE, expected)


def test_reclosing_rows_join_into_the_clean_outages(clean):
    flawed = made(reclosing=0.25)
    assert len(flawed.log) / len(clean.log) == pytest.approx(1.5, abs=0.1)
    lines = [timeline_of(ici.read_cascades(one.log, one.system)) for one in (flawed, clean)]
    assert np.array_equal(lines[0].outages.start, lines[1].outages.start)
    assert np.array_equal(lines[0].outages.end, lines[1].outages.end)


def test_dates_only_are_read_in_days():
    with pytest.warns(ici.ICIWarning, match="dates only"):
        assert timeline_of(made(dates_only=True).cascades).tick == 86_400


def test_planned_work_is_never_a_loss_of_supply():
    edges, nodes = pd.DataFrame({"source": ["a"], "target": ["b"]}), pd.DataFrame({"node": [*"ab"]})
    log = ici.simulate(
        nodes, edges, model="outages", days=3_000, seed=1, flaws={"planned": 0.5}
    ).log
    a, b = (log[log["asset"] == name] for name in "ab")
    follows = b["out"].isin(a["out"])
    assert follows.sum() > 50 and set(b["cause"][follows]) == {"Forced"}
    for own in (a, b[~follows]):
        assert (own["cause"] == "Planned").mean() == pytest.approx(0.5, abs=0.15)


def test_the_command_hides_a_sector_and_the_coordinates(clean, tmp_path):
    flags = "--flaw hidden=power --flaw no-coordinates --flaw blank=0.1 --days 300 --seed 2"
    arguments = ["simulate", "--model", "outages", *flags.split(), "-o", str(tmp_path)]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    for name in ("nodes", "edges", "log"):
        assert "power" not in (tmp_path / f"{name}.csv").read_text()
    nodes = pd.read_csv(tmp_path / "nodes.csv")
    assert list(nodes) == ["node", "sector", "level"] and len(nodes) == 20
    assert (nodes["node"].str.split("-").str[0] == nodes["sector"]).all()
    assert len(pd.read_csv(tmp_path / "true_edges.csv")) == len(clean.edges)
    true = pd.read_csv(tmp_path / "true_outages.csv")
    assert (true["logged"] != true["asset"].str.startswith("power")).all()
    said = json.loads((tmp_path / "simulation.json").read_text())["flaws"]
    assert said == {"blank": 0.1, "hidden": "power", "no_coordinates": True}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--flaw lots=0.1", "Unknown flaw 'lots'"),
        ("--flaw lost", "needs a value"),
        ("--flaw lost=1", "below 1"),
        ("--flaw late=soon", "takes a number"),
        ("--flaw dates-only=no", "on or off"),
        ("--flaw clock=water", "SECTOR:MINUTES"),
        ("--flaw hidden=steam", "the sectors are water, power, gas"),
        ("--flaw hidden=a --sectors a", "under two assets"),
    ],
)
def test_a_bad_flaw_is_refused(flags, message, tmp_path):
    arguments = ["simulate", "--model", "outages", *flags.split(), "-o", str(tmp_path)]
    with pytest.raises(ici.InputError, match=message):
        CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_cascades_take_no_flaws():
    with pytest.raises(ici.InputError, match="takes noise"):
        ici.simulate(seed=1, flaws={"lost": 0.1})
