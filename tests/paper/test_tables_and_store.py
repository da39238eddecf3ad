import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ici_pymc.paper import store
from ici_pymc.paper.cells import Cell
from ici_pymc.paper.data import Case
from ici_pymc.paper.methods import Effort
from ici_pymc.paper.planning import cascades_needed
from ici_pymc.paper.tables import WITH_INTERVAL, sensitivity, summarise
from ici_pymc.paper.workers import as_they_finish


def runs_of(rows):
    runs = pd.DataFrame(rows, columns=["method", "replicate", "noise", "max_f1"])
    others = dict.fromkeys({*WITH_INTERVAL, "brier", "valid", "proposals"} - {"max_f1"}, np.nan)
    return runs.assign(experiment="noise", nodes=30, cascades=5, density=0.5, first=0.2, **others)


def test_intervals_are_students_and_gains_are_paired():
    scores = [0.5, 0.7, 0.9]
    rows = [("M-1", i, 0, value) for i, value in enumerate(scores)]
    rows += [("other", i, 0, value + 0.05) for i, value in enumerate(scores)]
    m1, other = summarise(runs_of(rows)).itertuples()
    high = stats.ttest_1samp(scores, 0).confidence_interval().high
    assert m1.max_f1 + m1.max_f1_ci == pytest.approx(high, abs=1e-4)
    assert (other.gain_over_m1, other.gain_over_m1_ci) == (0.05, 0)


def test_tau_and_elasticity_of_a_straight_line():
    rows = [("M-1", i, noise, 0.9 - noise) for i in (0, 1) for noise in (0, 0.1, 0.2)]
    (row,) = sensitivity(runs_of(rows)).itertuples()
    assert (row.tau, row.elasticity, row.paper_tau) == (-1, -0.125, -0.342)


def test_the_cascades_needed_are_interpolated_on_a_log_scale():
    curve = pd.DataFrame({"cascades": [5, 10, 40], "f1": [0.5, 0.6, 0.8]})
    assert cascades_needed(curve, 0.7) == 20
    assert cascades_needed(curve.head(1), 0.3) == 5
    assert cascades_needed(curve, 0.9) is None


def test_only_damaged_cells_and_new_settings_are_run_again(tmp_path, monkeypatch):
    ran = []

    def run_cell(cell):
        ran.append(cell)
        return {"rows": [{"samples": cell.effort.samples}], "probabilities": {}}

    monkeypatch.setattr(store, "run_cell", run_cell)
    old, new = (Cell("main", Case(5, 0), ("M-1",), Effort(samples)) for samples in (3000, 4000))
    first = store.run_cells([old], tmp_path, 1, False)
    (saved,) = tmp_path.iterdir()
    assert store.run_cells([old, new], tmp_path, 1, False)[old] == first[old]
    saved.write_text('{"rows": [')
    store.run_cells([old, new], tmp_path, 1, False)
    assert ran == [old, new, old]


def test_processes_pair_each_job_with_its_result():
    assert dict(as_they_finish(abs, [-1, -2, -3], cores=2)) == {-1: 1, -2: 2, -3: 3}
