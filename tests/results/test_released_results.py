"""Results that the first release wrote, one for each kind of model, on simulated logs.

Each folder holds the result, its `log.csv`, later cascades in `more.csv`, and in `answers.json`
what that release answered. Only the public interface is used here.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.cli.main import main
from tests.results.statuses import with_unlikely

LOG_OPTIONS = {"utility": {}, "noisy": {}, "continuous": {}, "alarms": {"site_column": "site"}}
LINKS = {("feed", "pump"), ("feed", "mast"), ("pump", "tank"), ("mast", "depot")}
pytestmark = [
    pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning"),
    pytest.mark.usefixtures("traces_parsed_once"),
]


@pytest.fixture(params=LOG_OPTIONS)
def kind(request):
    return request.param


@pytest.fixture
def folder(kind, tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / f"format_1_{kind}", tmp_path / kind)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def within(now, then):
    """`now` without the keys that were added since `then`."""
    if not isinstance(then, dict):
        return json.loads(json.dumps(now))
    return {key: within(now[key], inner) for key, inner in then.items()}


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


def assert_same_model(result, folder, then):
    """The settings are the stored ones, and nothing that was added since is switched on."""
    assert within(result.summary["model"], then["model"]) == then["model"]
    assert result.summary["parameters"].keys() - {"self_delay_shape"} == then["parameters"].keys()
    with xr.open_dataset(folder / "trace.nc", group="posterior", engine="h5netcdf") as stored:
        now = result.trace["posterior"]
        assert {n: v.dims for n, v in now.data_vars.items()} == {
            n: v.dims for n, v in stored.data_vars.items()
        }


def test_it_opens_whole(kind, folder, tmp_path):
    result, then = ici.load(folder), read(folder / "summary.json")
    with xr.open_datatree(folder / "trace.nc", engine="h5netcdf") as stored:
        for group, data in stored.children.items():
            for name, values in data.variables.items():
                assert result.trace[group][name].variable.equals(values), f"{group}.{name}"
    for key in ("log", "model", "system", "sampling"):
        assert within(result.summary[key], then[key]) == then[key]
    for name, figures in then["parameters"].items():
        assert within(result.summary["parameters"][name], figures) == pytest.approx(figures)

    log = ici.read_cascades(folder / "log.csv", result.system, **LOG_OPTIONS[kind]).to_frame()
    pd.testing.assert_frame_equal(result.cascades.to_frame()[log.columns], log)

    result.save(tmp_path / "again")
    edges = with_unlikely(pd.read_csv(folder / "edges.csv"))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again/edges.csv")[edges.columns], edges)
    assert "clinic" in (tmp_path / "again/report.html").read_text(encoding="utf-8")
    assert_same_model(ici.load(tmp_path / "again"), folder, then)


def test_check_scores_the_stored_model(kind, folder, tmp_path, no_report):
    checked = shutil.copytree(folder, tmp_path / "checked")
    with pytest.raises(SystemExit) as ended:
        main(["check", str(checked), "--folds", "2", "--cores", "1"])
    assert not ended.value.code
    result = ici.load(checked)
    assert_same_model(result, folder, read(folder / "summary.json"))
    scores = result.held_out.by_cascade["model"]
    # From seed to seed this total has an sd of up to 1.4, and the stored one is such a draw too.
    assert scores.sum() == pytest.approx(read(folder / "answers.json")["held_out"], abs=5)
    if kind == "utility":  # the command and the method share all that depends on the model
        again = ici.load(folder).cross_validate(2, cores=1).by_cascade["model"]
        assert again.tolist() == pytest.approx(scores.tolist())


def test_update_fits_the_stored_model(kind, folder, no_trust_refits):
    earlier, then = ici.load(folder), read(folder / "summary.json")
    result = earlier.update(folder / "more.csv", cores=1, progress=False, **LOG_OPTIONS[kind])
    assert_same_model(result, folder, then)
    added = len(pd.read_csv(folder / "more.csv"))
    assert result.summary["log"]["failures"] == then["log"]["failures"] + added
    assert pairs(result.edges.query("probability > 0.9")) >= LINKS


def test_it_answers_the_decisions(folder, tmp_path):
    result, then = ici.load(folder), read(folder / "answers.json")
    forecast = result.whatif("feed").nodes.set_index("node")["probability"]
    assert forecast.to_dict() == pytest.approx(then["whatif"], abs=0.05)
    ranking = result.rank().set_index("node")["expected_loss"]
    assert ranking.to_dict() == pytest.approx(then["rank"], rel=0.1)
    assert result.harden(1)["node"].tolist() == ["feed"]
    assert result.upstream("tank")["node"].iloc[0] == "pump"
    assert result.explain(link=("feed", "pump"))["log_ratio"].sum() > 5
    assert "feed" in result.explain(then["cascade_with_feed"])["cause"].tolist()
    assert result.sector_dependence()["failures"].sum() > 0
    assert len(asked := pairs(result.survey(2))) == 2
    assert not asked & LINKS
    assert pairs(result.best_network()) >= LINKS
    on_file = pd.DataFrame(sorted(LINKS - {("pump", "tank")}), columns=["source", "target"])
    assert ("pump", "tank") in pairs(result.compare_map(on_file).query("finding == 'missing'"))
    result.export(tmp_path / "links.graphml", "graphml")
    assert result.score(tmp_path / "links.graphml").recall == 1
