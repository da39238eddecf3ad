"""The page runs its own what-ifs. Under every kind of model they agree with the commands'."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.decisions.influence import Influence
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.outages.model.needs import OWN_RESTART
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec, Timing
from tests.decisions.plain import only_forward
from tests.outages.made import log_of, made, need, quiet_log
from tests.report.agreement import (
    assert_evidence_agrees,
    assert_upstream_agrees,
    assert_whatif_agrees,
)
from tests.report.reader import explorer_of, length

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
STORED = Path(__file__).parents[1] / "results" / "stored"


def by_hand(system, log, networks, **values):
    model, shape = CascadeModel(system, log), (1, len(networks))
    draws = {
        p.name: (("chain", "draw"), np.full(shape, values.get(p.name, 0.0)))
        for p in model.parameters
    }
    draws["edges"] = ("chain", "draw", "link"), networks[None].astype(np.int8)
    links = {"probability": ("link", networks.mean(axis=0)), "mcse": ("link", 0.0 * networks[0])}
    trace = xr.DataTree.from_dict({"posterior": xr.Dataset(draws), "links": xr.Dataset(links)})
    trace.attrs["settings"] = json.dumps({"seed": 1})
    return ici.Reconstruction(Posterior(model, trace))


@pytest.mark.parametrize("name", ["1_alarms", "1_continuous", "1_noisy", "2_outages"])
def test_stored_results_of_each_model(reader, name):
    result = ici.load(STORED / f"format_{name}")
    reader.open(result.report())
    link = result.edges.query("probability > 0.5").nlargest(1, "explains").iloc[0]
    nodes, listed = assert_whatif_agrees(reader, result, [link.source])
    after = nodes.loc[link.target, "time"] - result.cascades.origin
    assert length(listed[link.target][1]) == pytest.approx(after, rel=0.12)
    assert_upstream_agrees(reader, result, link.target)
    assert_evidence_agrees(reader, result, link)
    if "outages" in result.summary:
        assert list(reader.go(asset="Mill tap").listed("own-group")) == ["North line"]
        feeds = {row[0]: row[-3] for row in reader.cells("#weak tbody tr")}
        assert not feeds.get("Mill tap") and not feeds.get("North line") and any(feeds.values())
        assert reader.serious_faults("#findings, #panel, #needs, #groups") == []
        # The checks cut the log into other events than the timeline's, so they use another word.
        assert "largest burst" in result.summary["checks"]
        specialists = reader.page.text_content("#specialists")
        assert "largest event" not in specialists and "not tested" not in specialists


@pytest.mark.parametrize(
    "timing",
    [Timing(duration="unlimited"), Timing(duration=3, repeats=True, until_restored=True)],
    ids=["causes without end", "repairs"],
)
def test_models_in_which_the_order_of_failures_matters(reader, timing):
    system = ici.System(Nodes.unlabelled(list("abcde")), ModelSpec(timing=timing))
    time = np.array([1.0, 2, 3, 1, 2, 5])
    log = ici.Cascades.from_events(
        system.nodes.names, [0, 0, 0, 1, 1, 1], [0, 1, 2, 3, 4, 0], time,
        restored=time + np.array([0, 1, 4, 0, 2, np.inf]),
    )  # fmt: skip
    networks = np.random.default_rng(1).random((20, len(system.candidates))) < 0.3
    result = by_hand(system, log, networks, spread_logit=-0.7)
    reader.open(explorer_of(result))
    assert_whatif_agrees(reader, result, ["a", "c"])
    assert_upstream_agrees(reader, result, "e")


@pytest.fixture(scope="module")
def supplied():
    """Two feeds, backups, trips and a cycle. The draws differ on what feeds the mast."""
    sure = [
        need("pump", "east west"),
        need("tower", "pump", 120, 0.3),
        need("clinic", "tower", 30, 0.1),
        need("relay", "east", 20, 0.2, kind=3),
        need("west", "relay", 200, 0.2, kind=OWN_RESTART),
        need("valve", "relay", kind=1),
    ]
    names = "east", "west", "pump", "tower", "clinic", "relay", "valve", "mast"
    log = log_of(
        [(n, 9_001 * (8 * i + j), 90 * 2**i) for i in range(5) for j, n in enumerate(names)]
    )
    return made(
        log, [*sure, need("mast", "east", 240, 0.1)], [*sure, need("mast", "clinic")],
        spread_logit=3.0, stray_logit=-2.5, restart_logit=0.0, repair_shape_log=1.0,
    )  # fmt: skip


@pytest.fixture(scope="module")
def page(supplied):
    return explorer_of(supplied)


@pytest.mark.parametrize(
    ("failing", "hours"), [(["east"], None), (["east", "west"], 12), (["east", "west"], 1)]
)
def test_loss_of_supply_says_what_goes_down_when_and_until_when(
    reader, supplied, page, failing, hours
):
    reader.open(page)
    nodes, listed = assert_whatif_agrees(reader, supplied, failing, hours)
    for name in ("pump", "tower", "clinic", "relay") if hours == 12 else ():
        down, back = listed[name][1].split(" · ")[0].split(", ")
        assert length(down) == pytest.approx(nodes.loc[name, "time"], rel=0.06)
        assert length(back) == pytest.approx(nodes.loc[name, "restored"], rel=0.06)


def test_switching_is_shown_and_simulated(reader):
    needs = [(*need("town", "line"), 0.7, 40), need("mast", "town"), need("pump", "town", 60)]
    result = made(quiet_log(["line", "town", "mast", "pump"]), needs, switch_shape_log=0.5)
    nodes, listed = assert_whatif_agrees(reader.open(explorer_of(result)), result, ["line"], 12)
    assert 0.4 < nodes.loc["pump", "probability"] < 0.6
    back = listed["mast"][1].split(" · ")[0].split(", ")[1]
    assert length(back) == pytest.approx(nodes.loc["mast", "restored"], rel=0.15)
    assert_upstream_agrees(reader, result, "pump")
    assert "switched: 0.70, after 40 min" in reader.go(asset="town").listed("own-needs")["line"][1]


def test_the_page_names_the_route_that_failures_take(reader):
    """The shortest path is by a second feed, which fails nothing on its own."""
    needs = [need("pump", "grid spare"), need("east", "grid"), need("pump", "east")]
    result = made(quiet_log(["grid", "spare", "east", "pump"]), needs)
    assert result.upstream("pump").set_index("node").loc["grid", "path"] == "grid -> east -> pump"
    reader.open(explorer_of(result), asset="pump")
    assert reader.listed("depends-on")["grid"][1] == "through east"


@pytest.mark.parametrize("in_steps", [False, True])
def test_loss_of_supply_in_a_log_with_no_restorations(reader, in_steps):
    log = quiet_log("abcd").drop(columns="restored")
    if in_steps:
        log = pd.DataFrame(
            {"cascade": [1, 1, 1, 2, 2], "node": list("abcdb"), "step": [1, 3, 4, 1, 2]}
        )
    result = made(log, [need("b", "a", 2), need("c", "b d")], [need("b", "a", 2), need("c", "b")])
    _, listed = assert_whatif_agrees(reader.open(explorer_of(result)), result, ["a"])
    assert listed["b"][1].startswith("after 2 steps ·" if in_steps else "after 2 ")
    assert "back at" not in reader.text("#panel")


def test_an_asset_shows_its_needs_and_its_threats(reader, supplied, page):
    assert_upstream_agrees(reader.open(page), supplied, "clinic")
    assert reader.listed("own-needs")["tower"][1].startswith("backup: 30 min")
    assert list(reader.go(asset="pump").listed("own-needs")) == ["east or west"]
    reader.page.select_option("#hours", "12")
    assert "back at 12 h" in reader.listed("brings-down")["tower"][1]
    assert (
        reader.go(asset="east")
        .listed("second-feeds")["pump"][1]
        .startswith("loses east, still fed")
    )
    reader.page.click("text=fail them together")
    assert reader.chances("brings-down")["pump"] > 0.9


@pytest.fixture(scope="module")
def huge():
    """100,000 assets with long names, and three candidates each. No real fit is quick enough."""
    n, rng = 100_000, np.random.default_rng(0)
    names = [f"substation {i} {code:x}" for i, code in enumerate(rng.integers(2**60, size=n))]
    nodes = replace(Nodes.unlabelled(names), position=rng.random((n, 2)))
    source = np.arange(3 * n) % n
    chosen = Candidates.of(source, (source + 1 + np.arange(3 * n) // n) % n, n)
    system = ici.System(nodes, ModelSpec(), chosen=chosen)
    log = ici.Cascades.from_events(names, np.arange(n) // 50, np.arange(n), np.arange(n) % 50 + 1)
    networks = rng.random((10, 3 * n)) < rng.random(3 * n) ** 4
    result = by_hand(system, log, networks)
    return result, Influence(result.fit, rng.random((2, n)), np.ones((2, 1, 1)), None)


def test_a_huge_system_stays_under_the_limit_and_says_what_it_lacks(reader, huge):
    html, edges = explorer_of(*huge), huge[0].edges
    assert len(html.encode()) < 10_000_000
    reader.open(html, asset=edges["source"][0])
    assert "These figures are rough" in reader.text("#panel")
    assert reader.chances("brings-down")[edges["target"][0]] > 0.4
    assert "the 250,000 most probable links. The other 50,000" in reader.text("#links-left-out")


def test_with_no_room_for_networks_the_page_says_so(reader, result, monkeypatch):
    monkeypatch.setattr("ici_pymc.report.data.draws.MOST_ENTRIES", 100)
    monkeypatch.setattr("ici_pymc.report.data.record.MOST_FAILURES", 10)
    reader.open(explorer_of(result), asset="P28")
    assert "too large to simulate on the page" in reader.text("#panel")
    direct = result.edges.query("source == 'P28' and probability > 0")
    assert list(reader.listed("brings-down")) == direct["target"].tolist()
    assert f"the first 10 of {result.cascades.sizes.max()}" in reader.text("#event-summary")
    assert "may be incomplete" in reader.go(source="P28", target="W4").text("#panel")


def test_a_family_with_no_simulator_in_the_page_still_gets_one(reader, result, monkeypatch):
    only_forward(monkeypatch)
    reader.open(type(result)(result.fit).report(), asset="P28")
    assert "The page cannot simulate this model" in reader.text("#panel")
    direct = result.edges.query("source == 'P28' and probability > 0")
    assert list(reader.listed("brings-down")) == direct["target"].tolist()
    assert "does not say what caused" in reader.text("#event-note")
    assert "probably followed" not in reader.text("#event-summary")
    link = result.edges.query("explains > 0").iloc[0]
    reasoning = reader.go(source=link.source, target=link.target).text("#reasoning")
    assert "just after" in reasoning and "explain" not in reasoning
