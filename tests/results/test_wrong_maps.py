"""Maps that look like a network, beside a log of only three cascades."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import ici_pymc as ici
from benchmarks.common import quick_fit
from ici_pymc.analysis.links import link_table
from ici_pymc.families.cascades.model import pruning
from ici_pymc.families.registry import pruned_model

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")

# Two of each node's six nearest feed it, and a wrong map shows two others.
RNG, SIZE = np.random.default_rng(0), 120
POINTS, NAMES = RNG.random((SIZE, 2)), np.array([f"n{i}" for i in range(SIZE)])
NODES = pd.DataFrame(POINTS, columns=["x", "y"]).assign(node=NAMES)
NEAR = RNG.permuted(KDTree(POINTS).query(POINTS, k=range(2, 8))[1], axis=1)
TRUE, HALF, WRONG = (
    pd.DataFrame({"source": NAMES[NEAR[:, at : at + 2]].ravel(), "target": NAMES.repeat(2)})
    for at in range(3)
)
CONTINUOUS = {"extends": "utility", "timing": {"delay": "exponential"}}


def log(model="utility"):
    return ici.simulate(NODES, TRUE, model=model, cascades=3, first=0.15, seed=1).cascades


@pytest.mark.parametrize(
    ("model", "prune_above"), [("utility", 10**6), ("utility", 0), (CONTINUOUS, 10**6)]
)
def test_only_the_right_map_is_taken_as_a_record(model, prune_above, monkeypatch):
    monkeypatch.setattr(pruning, "PRUNE_ABOVE", prune_above)
    cascades = log(model)
    for maps, poor in [
        ([TRUE], [False]),
        ([HALF], [True]),
        ([WRONG], [True]),
        ([WRONG, TRUE], [True, False]),
    ]:
        system = ici.read_system(NODES, model, map=[{"links": links} for links in maps])
        assert [m.is_covariate for m in pruned_model(system, cascades)[0].system.maps] == poor


def test_a_wrong_map_is_not_believed(no_trust_refits, no_report, tmp_path):
    quick = {"chains": 1, "tune": 100, "draws": 100, "seed": 1, "cores": 1, "progress": False}
    result = ici.reconstruct(log(), NODES, model="utility", map=WRONG, **quick)
    assert result.edges.merge(WRONG)["probability"].mean() < 0.2
    assert result.edges.merge(TRUE)["probability"].mean() > 0.4
    assert any("of its links look false" in text for text in result.summary["warnings"])
    result.save(tmp_path)
    assert ici.load(tmp_path).system.maps[0].is_covariate


def test_no_link_is_supported_on_the_word_of_a_map():
    """The target of such a link followed its source, but had another cause, or mostly stayed up."""
    system = ici.read_system(NODES, "utility", map=TRUE)
    links = link_table(quick_fit(system, log(), seed=1, draws=40, tune=40))
    sure = links.query("probability >= 0.95 and explains > 0")
    is_supported = sure["status"] == "supported"
    assert 0 < is_supported.mean() < 1
