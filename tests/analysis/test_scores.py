import numpy as np
import pandas as pd
import pytest

from ici_pymc.analysis.scores import align, score


def test_scores_worked_by_hand_with_a_tie_and_a_link_outside_the_candidates():
    edges = pd.DataFrame(
        {"source": list("aabc"), "target": list("bcca"), "probability": [0.9, 0.5, 0.5, 0.2]}
    )
    truth = pd.DataFrame({"source": list("aacc"), "target": list("bcab")})
    found = score(*align(edges, truth))
    assert (found.true_links, found.not_candidates) == (4, 1)
    assert (found.precision, found.recall, found.f1) == pytest.approx((2 / 3, 1 / 2, 4 / 7))
    assert found.max_f1 == found.baseline_f1 == pytest.approx(3 / 4)
    assert found.average_precision == pytest.approx((1 + 2 / 3 + 3 / 4) / 4)
    assert found.brier == pytest.approx(np.mean([0.01, 0.25, 0.25, 0.64, 1]))
