"""A family that the package knows only by one line of the registry gets everything else."""

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families import registry
from tests.families.toy import TOY, spread

NAMES = ["feed", "pump", "tank", "mast", "dock"]
LINKS = {("feed", "pump"), ("pump", "tank"), ("feed", "mast")}
pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


@pytest.fixture(scope="module")
def result():
    rng = np.random.default_rng(0)
    matrix = np.array([[(a, b) in LINKS for b in NAMES] for a in NAMES], float)
    steps = spread(matrix, -4.0, np.eye(5, dtype=bool)[rng.integers(5, size=90)], rng)
    cascade, node = np.nonzero(steps > 0)
    log = pd.DataFrame({"cascade": cascade, "node": np.take(NAMES, node), "step": steps[steps > 0]})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "FAMILIES", [*registry.FAMILIES, TOY])
        yield ici.reconstruct(log, model={"mechanism": "toy"}, seed=1, cores=1, progress=False)


def test_it_is_fitted_and_judged(result):
    supported = result.edges.query("status == 'supported'")
    assert set(zip(supported["source"], supported["target"], strict=True)) == LINKS
    assert result.trust.level != "none" and "held-out cascades better" in str(result.trust)
    assert len(result.checks.table) > 3 and not result.checks.table["misfit"].any()
    assert result.cross_validate(2, cores=1).table.index[0] == "model"
    assert 0.005 < result.summary["parameters"]["base"]["mean"] < 0.05


def test_it_answers_questions(result):
    down = result.whatif("feed", leak=False).nodes.set_index("node")["probability"]
    assert down["pump"] == pytest.approx(0.73, abs=0.1) and down["dock"] < 0.1
    assert result.rank()["node"].iloc[0] == "feed"
    assert set(result.upstream("tank").query("probability > 0.9")["node"]) == {"feed", "pump"}


def test_it_is_saved_with_a_report_and_opens_again(result, tmp_path):
    result.save(tmp_path)
    assert "pump" in (tmp_path / "report.html").read_text(encoding="utf-8")
    again = ici.load(tmp_path)
    assert again.edges.equals(result.edges) and again.trust == result.trust


def test_an_unknown_mechanism_is_refused_by_name():
    with pytest.raises(ici.InputError, match=r'mechanism must be one of "independent", "supply"'):
        ici.reconstruct(ici.example().cascades.to_frame(), model={"mechanism": "suply"})
