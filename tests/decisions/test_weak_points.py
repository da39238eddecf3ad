"""Single points of failure and rated backups, against cases worked out by hand."""

import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import ici_pymc as ici
from ici_pymc.cli.main import app
from ici_pymc.decisions.outlook import outlook
from ici_pymc.decisions.rated_backups import rating_columns
from tests.decisions.plain import SPREAD, fixed_system, log_of, network
from tests.outages import made as outages
from tests.outages.made import DAY, need

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
NODES = pd.DataFrame(
    {
        "node": ["grid", "east", "west", "pump", "mast", "clinic"],
        "sector": ["power"] * 3 + ["water", "telecom", "health"],
        "backup_hours": [None, None, None, 0, 4, 10],
        "water_backup": ["", "", "", "", "", "90min"],
        "backup_kw": [0, 0, 0, 0, 50, 900],
        "has_backup": [0, 0, 0, 0, 1, 1],
        "owner": list("aabbcc"),
    }
)
NEEDS = [
    need("east", "grid"),
    need("west", "grid", 30),
    need("pump", "east west"),
    need("clinic", "west", 600),
    need("clinic", "pump", 60),
]
ROWS = [
    ("grid", 0, 300), ("east", 0, 300), ("west", 30, 270), ("pump", 30, 270), ("mast", 120, 180),
    ("clinic", 90, 210), ("west", 9 * DAY + 1, 900), ("clinic", 9 * DAY + 601, 300),
    ("grid", 20 * DAY, 10),
]  # fmt: skip


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    monkeypatch.setattr("ici_pymc.decisions.untested.MOST_RUNS", 100)


@pytest.fixture(scope="module")
def result():
    """The mast hangs on east in three draws of four."""
    mast = [*NEEDS, need("mast", "east", 120)]
    return outages.made(outages.log_of(ROWS), mast, mast, mast, NEEDS, nodes=NODES)


def by_pair(table, column):
    return dict(zip(table["node"] + " " + table["cause"], table[column], strict=True))


def test_two_feeds_with_one_upstream_are_one_and_backups_add_up(result):
    table = result.weak_points()
    hours = {
        "east grid": 0, "west grid": 0.5, "pump grid": 0.5, "mast east": 2, "mast grid": 2,
        "clinic pump": 1, "clinic grid": 1.5, "clinic west": 10,
    }  # fmt: skip
    assert by_pair(table, "grace") == pytest.approx(hours, abs=0.04)
    assert by_pair(table, "probability") == {pair: 0.75 if "mast" in pair else 1 for pair in hours}
    assert by_pair(table, "through")["pump grid"] == "east and west"
    assert set(table["grace_unit"]) == {"hours"}


def test_one_asset_and_a_failure_of_some_length(result):
    table = result.weak_points("Clinic", duration="8h")
    assert by_pair(table, "through") == {"clinic pump": "pump", "clinic grid": "west and pump"}
    assert result.weak_points("grid").empty


def test_assets_that_fail_as_one_are_not_each_others_weak_points():
    rows = [(name, day * DAY, 90) for day in range(6) for name in ("line", "tap")]
    rows += [("pump", day * DAY + 30, 60) for day in range(6)]
    forth = [need("tap", "line"), need("pump", "tap", 30)]
    back = [need("line", "tap"), need("pump", "tap", 30)]
    result = outages.made(outages.log_of(rows), forth, back)
    with pytest.warns(ici.ICIWarning, match="does not show which depends on which"):
        table = result.weak_points()
    assert set(by_pair(table, "probability")) == {"pump tap", "pump line"}
    brief = outlook(result._forecaster, result._scenario(None), result.groups, result._generator)
    assert set(brief.weak_points["node"]) == {"pump"}
    assert result.upstream("tap")[["node", "same_group"]].values.tolist() == [["line", True]]
    assert not result.upstream("pump")["same_group"].any()


def test_under_cascades_the_grace_is_in_steps(posterior):
    system = fixed_system(4)
    chain = posterior(system, log_of(system, {0: 1, 1: 2}), [network(system, (0, 1), (1, 2))] * 4)
    table = chain.weak_points()
    chances = {"n1 n0": SPREAD, "n2 n1": SPREAD, "n2 n0": SPREAD**2}
    assert by_pair(table, "probability") == pytest.approx(chances, abs=0.03)
    assert by_pair(table, "grace") == {"n1 n0": 1, "n2 n1": 1, "n2 n0": 2}
    assert by_pair(table, "through")["n2 n0"] == "n1" and set(table["grace_unit"]) == {"steps"}
    with pytest.raises(ici.InputError, match="no meaning"):
        chain.short_backups()


def test_a_rating_is_held_against_the_need_that_it_is_for(result):
    assert rating_columns(result.system.nodes) == ["backup_hours", "water_backup"]
    table = result.short_backups()
    assert table[["node", "providers", "rated", "backup"]].values.tolist() == [
        ["mast", "east", 4, 2],
        ["clinic", "pump", 1.5, 1],
    ]
    with pytest.raises(ici.InputError, match=r"'a' for node .* not a length of time"):
        result.short_backups("owner")
    with pytest.raises(ici.InputError, match="gives no rated backup"):
        outages.made(outages.log_of(ROWS), NEEDS).short_backups()


def test_the_command(result, monkeypatch):
    monkeypatch.setattr("ici_pymc.api.results.load", lambda _: result)

    def run(*words):
        done = CliRunner().invoke(app, ["weak-points", ".", *words], catch_exceptions=False)
        return pd.read_csv(io.StringIO(done.stdout)), done.stderr

    table, note = run()
    assert (
        len(table) == 8 and "2 backup(s) fall short of their rating, such as that of mast" in note
    )
    assert run("pump")[0]["cause"].tolist() == ["grid"]
    assert run("--rated", "backup_hours")[0]["node"].tolist() == ["mast"]
