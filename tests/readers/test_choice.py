"""With no model named, the log chooses one."""

import io
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.readers.choice.record import FitSettings
from ici_pymc.readers.inputs import read_inputs, read_like
from ici_pymc.readers.options import LogOptions
from ici_pymc.storage.node_table import node_table

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")

START = pd.Timestamp("2024-01-01 08:00")


def days(*minutes):
    """On each of 12 days, assets fail so many minutes after eight."""
    rows = [
        (name, START + pd.Timedelta(days=day, minutes=minute))
        for day in range(12)
        for name, minute in zip("ABC", minutes, strict=True)
    ]
    return pd.DataFrame(rows, columns=["asset", "out"])


IN_TURN, AT_ONCE = days(0, 5, 10), days(0, 0, 0)
OUTAGES = IN_TURN.assign(restored=IN_TURN["out"] + pd.Timedelta(hours=2))
STEPS = pd.DataFrame({"cascade": 1, "node": ["A", "B"], "step": [1, 2], "restored": [2, 3]})
SNAPSHOTS = IN_TURN.rename(columns={"out": "time"}).assign(state=np.arange(36) // 3 % 2)
ALARMS = pd.concat(OUTAGES.assign(device=d) for d in "wxyz").rename(columns={"asset": "alarm"})


def chosen(log, nodes=None, settings=None, known=None, links=None, **options):
    given = {"options": LogOptions(**options), "settings": FitSettings(**settings or {})}
    system, cascades = read_inputs(log, nodes, known=known, links=links, **given)
    assert cascades.reading.chosen_model.startswith(f"{system.spec.name}, because ")
    assert cascades.continuous == system.spec.timing.continuous
    return system.spec.name


@pytest.mark.parametrize(
    ("log", "model"),
    [
        (OUTAGES, "outages"),
        (OUTAGES.assign(restored=None), "outages"),
        (IN_TURN.assign(duration="1h 30min"), "outages"),
        ([IN_TURN[:6], OUTAGES[6:]], "outages"),
        (SNAPSHOTS, "outages"),
        (AT_ONCE, "outages"),
        (AT_ONCE[:9], "utility"),
        (AT_ONCE.assign(cascade=np.arange(36) // 3), "utility"),
        (AT_ONCE.assign(out=AT_ONCE["out"].dt.date), "utility"),
        (IN_TURN, "utility"),
        (IN_TURN.assign(restored="yes"), "utility"),
        (IN_TURN.assign(restored=120), "utility"),
        (STEPS, "utility"),
        (np.array([[1, 2, -1], [-1, 1, 2]]), "utility"),
    ],
)
def test_timed_outages_are_told_from_cascades(log, model):
    assert chosen(log) == model


@pytest.mark.parametrize("log", [OUTAGES, AT_ONCE, SNAPSHOTS])
def test_the_log_reads_as_if_its_model_had_been_named(log):
    unnamed, named = (
        ici.read_cascades(log, model=model, observed_until="2024-02-01")
        for model in (None, "outages")
    )
    pd.testing.assert_frame_equal(unnamed.to_frame(), named.to_frame())
    assert named.reading.chosen_model is None


@pytest.mark.parametrize("log", [OUTAGES, AT_ONCE])
@pytest.mark.parametrize(
    "given",
    [
        {"cascade_gap": "2h"},
        {"step_gap": 0},
        {"settings": {"noisy": True}},
        {"settings": {"check_gaps": True}},
        {"settings": {"min_steps": 2}},
        {"settings": {"leak": 0}},
        {"settings": {"has_moves": True}},
    ],
)
def test_a_setting_for_cascades_selects_them(log, given):
    assert chosen(log, **given) == "utility"


def test_other_settings():
    assert chosen(OUTAGES, settings={"leak": 0.01}) == "outages"
    assert chosen(STEPS, restored_column="restored") == "outages"


def test_alarms_repeat_at_many_sites():
    assert chosen(ALARMS, node_column="alarm") == "alarms"
    assert len(ici.read_cascades(ALARMS, node_column="alarm")) == 4
    columns = {"node_column": "alarm", "site_column": "device"}
    assert chosen(ALARMS, **columns, cascade_gap="60s", step_gap=0) == "alarms"
    assert chosen(ALARMS, **columns, settings={"noisy": True}) == "utility"
    assert chosen(ALARMS[ALARMS["device"] < "y"], **columns) == "outages"
    assert chosen(ALARMS.assign(alarm=ALARMS["alarm"] + ALARMS["device"]), **columns) == "outages"
    assert chosen(ALARMS.rename(columns={"alarm": "asset"}), node_column="asset") == "outages"


@pytest.mark.parametrize("flaw", [{}, {"leak": 0.05}, {"noise": 0.1}])
@pytest.mark.parametrize(("sizes", "count"), [((2, 3, 5), 15), ((2, 3, 5), 200), ((4, 8, 12), 60)])
def test_a_leak_or_noise_is_no_forbidden_link(flaw, sizes, count):
    for seed in (11, 12):
        made = ici.simulate(sizes=sizes, cascades=count, seed=seed, **flaw)
        assert chosen(made.cascades, node_table(made.system.nodes)) == "paper"


@pytest.fixture(scope="module")
def small():
    made = ici.example()
    return made.log, node_table(made.system.nodes), made.edges


def test_a_link_that_paper_forbids_is_found_and_named(small):
    _, nodes, edges = small
    edges = pd.concat([edges, pd.DataFrame({"source": ["water-d1"], "target": ["gas-s2"]})])
    log = ici.simulate(nodes, edges, model={"name": "open"}, cascades=300, seed=1).log
    system, cascades = read_inputs(log, nodes)
    assert system.spec.name == "utility"
    assert cascades.reading.chosen_model.endswith("such as water-d1 -> gas-s2")
    assert (
        chosen(
            log, nodes, links=["water:gas", "power:water", "water:power", "power:gas", "gas:power"]
        )
        == "paper"
    )


def test_a_few_cascades_of_a_system_that_ignores_the_rules_go_to_utility(small):
    _, nodes, edges = small
    pairs = np.random.default_rng(0).choice(nodes["node"], (90, 2))
    extra = pd.DataFrame(pairs, columns=["source", "target"]).query("source != target")
    edges = pd.concat([edges.sample(frac=0.4, random_state=0), extra]).drop_duplicates()
    for seed in range(3):
        log = ici.simulate(nodes, edges, model={"name": "open"}, cascades=8, seed=seed).log
        assert chosen(log, nodes) == "utility"


def test_a_log_too_short_to_rule_out_forbidden_links_says_so(small):
    log, nodes, _ = small
    few = log[log["cascade"].isin(log["cascade"].unique()[:3])]
    short, whole = (read_inputs(one, nodes)[1].reading.chosen_model for one in (few, log))
    assert short.startswith("paper") and "too short to rule out" in short
    assert whole.startswith("paper") and "no sign of" in whole


def test_a_further_log_is_grouped_with_the_very_same_gap():
    options = LogOptions(cascade_gap=100_001, step_gap=61.234567)
    system, first = read_inputs(IN_TURN, model="utility", options=options)
    assert (first.reading.cascade_gap, first.reading.step_gap) == (100_001, 61.234567)
    times = START + pd.to_timedelta([0, 100_004], "s")  # "27.78 h" is 100,008 s
    later = pd.DataFrame({"asset": ["A", "B"], "out": times})
    assert (
        len(read_like(later, system, replace(first, reading=replace(first.reading, settings={}))))
        == 2
    )


def test_paper_needs_a_table_and_known_links_that_fit(small):
    log, nodes, _ = small
    assert chosen(log, nodes) == "paper"
    assert chosen(log, nodes[["node", "sector"]]) == "utility"
    assert chosen(log, nodes.replace({"level": {"transmission": "pump"}})) == "utility"
    upward = pd.DataFrame({"source": ["water-d1"], "target": ["water-s1"]})
    assert chosen(log, nodes, known=upward.assign(probability=1)) == "utility"
    assert chosen(log, nodes, known=upward.assign(probability=0)) == "paper"


def test_what_is_passed_in_keeps_its_model(small):
    log, nodes, _ = small
    system = ici.read_system(pd.DataFrame({"node": list("ABC")}), "utility")
    assert read_inputs(OUTAGES, system)[0] is system
    assert read_inputs(ici.read_cascades(OUTAGES, system), system)[0] is system
    assert read_inputs(ici.read_cascades(OUTAGES))[0].spec.name == "outages"
    assert read_inputs(ici.read_cascades(OUTAGES, model="alarms"))[0].spec.name == "alarms"
    assert read_inputs(ici.read_cascades(log, model="utility"), nodes)[0].spec.name == "utility"
    assert chosen(ici.read_cascades(log), nodes) == "paper"
    assert chosen(ici.read_cascades(log, ici.read_system(nodes))) == "utility"
    assert read_inputs(ici.read_cascades(log), nodes, model="paper")[1].reading.chosen_model is None


def test_either_file_may_come_through_a_pipe(small, monkeypatch):
    def pipe(table):
        data = io.BytesIO(table.to_csv(index=False).encode())
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(data))
        return "-"

    assert chosen(pipe(OUTAGES)) == chosen(pipe(AT_ONCE)) == "outages"
    assert chosen(small[0], pipe(small[1])) == "paper"


def test_an_error_in_the_restorations_says_why_they_were_read(command, tmp_path):
    OUTAGES.assign(restored=START).to_csv(log := tmp_path / "log.csv", index=False)
    said = command("cascades", log, status=2).err
    assert "is restored before it fails" in said and "The model is outages, because" in said
    assert "model:" not in command("cascades", log, "--model", "utility").err


def test_the_choice_is_said_once_before_sampling(capsys, monkeypatch):
    def stop(*_):
        raise InterruptedError

    monkeypatch.setattr("ici_pymc.api.reconstruct.fit_groupings", stop)
    line = "model: outages, because column 'restored' says when outages ended\n"
    for progress in (True, False):
        with pytest.raises(InterruptedError):
            ici.reconstruct(OUTAGES, progress=progress)
        assert capsys.readouterr().err == line * progress


def test_the_town(tmp_path):
    town = ici.example("town")
    assert (len(town.cascades.node), len(town.edges)) == (565, 10)
    town.save(tmp_path)
    system, again = read_inputs(tmp_path / "log.csv", tmp_path / "nodes.csv")
    assert system.spec == town.system.spec
    shipped = town.cascades.to_frame()  # what is restored after the log's end is saved as open
    shipped["restored"] = shipped["restored"].where(
        shipped["restored"] <= shipped["observed_until"]
    )
    pd.testing.assert_frame_equal(again.to_frame(), shipped)


@pytest.mark.parametrize(
    ("log", "nodes", "model"),
    [
        ("shelby/cascades.csv", "shelby/nodes.csv", "utility"),
        ("tickets/log.csv", "tickets/nodes.csv", "outages"),
        ("bpa/supply/log.csv", "bpa/supply/nodes.csv", "outages"),
        ("faults/same-minute.csv", None, "outages"),
        ("logs/european.csv", None, "utility"),
    ],
)
def test_the_reference_logs(shared_data, log, nodes, model):
    assert chosen(shared_data / log, nodes and shared_data / nodes) == model


@pytest.mark.parametrize("gaps", [{}, {"cascade_gap": "60s", "step_gap": "0s"}])
def test_the_real_alarm_log(shared_data, gaps):
    columns = {"node_column": "alarm_id", "site_column": "device_id"}
    assert chosen(shared_data / "alarms" / "log.csv", **columns, **gaps) == "alarms"
