"""Whole runs with a map on file and a blank in the node table."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis.map_errors import map_errors
from ici_pymc.api.fitting import Sampling
from ici_pymc.api.judgements import Judgements

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
QUICK = {"chains": 1, "tune": 60, "draws": 60, "seed": 1, "cores": 1, "progress": False}

# Eight plants in a ring, each of which feeds two of sixteen pumps.
PLANTS, PUMPS = [f"plant{i}" for i in range(8)], [f"pump{i}" for i in range(16)]
NODES = pd.DataFrame({"node": PLANTS + PUMPS, "sector": ["power"] * 8 + ["water"] * 16})
EDGES = pd.DataFrame(
    [(PLANTS[i - 1], PLANTS[i]) for i in range(8)]
    + [(PLANTS[i // 2], PUMPS[i]) for i in range(16)],
    columns=["source", "target"],
)
FALSE = pd.DataFrame({"source": PLANTS[3:6], "target": PUMPS[:3]})
OUT_OF_DATE = pd.concat((EDGES[:-6], FALSE))
WRONG = EDGES.assign(source=np.roll(EDGES["source"], 4))


def log(seed):
    made = ici.simulate(
        NODES, EDGES, model="utility", cascades=80, first=0.15, spread=0.7, seed=seed
    )
    return made.cascades.to_frame().assign(cascade=lambda table: f"{seed}-" + table["cascade"])


@pytest.fixture(scope="module")
def result():
    nodes = NODES.assign(sector=NODES["sector"].mask(NODES["node"] == "plant2"))
    maps = [{"links": OUT_OF_DATE, "name": "old"}, {"links": WRONG, "name": "wrong"}]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Judgements, "_trials", lambda *_: None)
        return ici.reconstruct(log(1), nodes, model="utility", map=maps, **QUICK)


def test_the_errors_of_each_map_are_found_and_a_wrong_one_is_named(result):
    errors = map_errors(result.fit).set_index(["map", "layer"])
    assert result.score(EDGES).f1 > 0.95
    assert errors.loc[("old", "all"), "shown"] == 21
    assert errors.loc[("old", "all"), "miss_rate"] == pytest.approx(6 / 24, abs=0.05)
    assert errors.loc[("old", "all"), "false_rate"] == pytest.approx(3 / 21, abs=0.05)
    assert errors.loc[("old", "power"), "miss_rate"] < 0.1
    told = [text for text in result.summary["warnings"] if "disagrees with the log" in text]
    assert len(told) == 1 and "map wrong" in told[0]


def test_a_blank_sector_is_learned(result):
    best = result.blocks.iloc[0]
    assert (best["node"], best["sector"]) == ("plant2", "power") and best["probability"] > 0.9
    assert result.blocks["probability"].sum() == pytest.approx(1)


def test_maps_and_blanks_are_saved_and_carried_into_an_update(
    result, tmp_path, no_trust_refits, no_report
):
    result.save(tmp_path)
    loaded = ici.load(tmp_path)
    pd.testing.assert_frame_equal(map_errors(loaded.fit), map_errors(result.fit))
    assert pd.read_csv(tmp_path / "blocks.csv")["sector"].tolist() == ["power", "water"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ici_pymc.api.update.Sampling", partial(Sampling, draws=40))
        later = loaded.update(log(2), cores=1, progress=False)
    assert [map_.name for map_ in later.system.maps] == ["old", "wrong"]
    assert later.score(EDGES).f1 == 1 and later.blocks["sector"][0] == "power"
