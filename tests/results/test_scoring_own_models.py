"""A model that was written in PyMC is scored on a held-out log, and ranked beside others."""

import io

import pandas as pd
import pymc as pm
import pytensor
import pytest

import ici_pymc as ici
from ici_pymc.system.spec import Density
from tests.cases import paper_system, simulated

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
SYSTEM = paper_system(density=Density(0.4))
_, WHOLE = simulated(SYSTEM, 80, seed=3, leak=0.05)
SEEN, UNSEEN = WHOLE.select(range(40)), WHOLE.select(range(40, 80))


def written(spread):
    with pm.Model() as model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        ici.SICascades("log", ici.HSBM("wires", SYSTEM, 0.4), spread, 0.05, observed=SEEN)
        trace = pm.sample(
            30, tune=20, chains=1, random_seed=1, quiet=True, compute_convergence_checks=False
        )
    return ici.from_trace(trace, model, progress=False)


@pytest.fixture(scope="module")
def results():
    return {"wrong": written(0.99), "right": written(0.4)}


def test_own_models_are_ranked_by_what_predict_gives_each(results):
    table = ici.compare(results, held_out=UNSEEN)
    assert list(table.index) == ["right", "wrong"]
    for name, result in results.items():
        predicted = result.predict(UNSEEN).by_cascade["model"].sum()
        assert table["log_density"][name] == pytest.approx(predicted)


def test_what_needs_refits_names_the_calls_that_do_not(results):
    for refit in (results["right"].cross_validate, lambda: ici.compare(results)):
        with pytest.raises(ici.InputError, match=r"result.predict\(log\).*held_out=log"):
            refit()
    with pytest.raises(ici.InputError, match="give held_out"):
        ici.compare(results, cascade_gap="1h")


def test_the_command_ranks_saved_results_on_a_log(results, tmp_path, command):
    for name, result in results.items():
        result.save(tmp_path / name)
    UNSEEN.to_frame().to_csv(tmp_path / "later.csv", index=False)
    folders = [tmp_path / name for name in results]
    printed = command("compare", *folders, "--held-out", tmp_path / "later.csv")
    expected = ici.compare(results, held_out=tmp_path / "later.csv")["log_density"]
    table = pd.read_csv(io.StringIO(printed.out))
    assert table["log_density"].tolist() == pytest.approx(expected.tolist(), abs=0.01)
