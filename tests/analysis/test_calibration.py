import pandas as pd

from benchmarks.calibration import calibration_error, one_system, rank_table


def test_ranks_are_uniform_and_link_probabilities_calibrated():
    runs = pd.DataFrame([one_system(seed, sizes=(1, 2, 2), n_cascades=8) for seed in range(50)])
    assert (rank_table(runs, bins=5)["p"] > 0.005).all()
    assert calibration_error(runs) < 0.03
