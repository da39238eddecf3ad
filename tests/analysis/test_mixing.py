import arviz as az
import numpy as np
import pytest

from ici_pymc.analysis.mixing import bulk_ess, r_hat


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("shape", [(1, 60), (2, 3), (2, 4), (2, 7), (3, 11), (4, 41), (4, 300)])
def test_both_figures_are_those_of_arviz(shape):
    rng = np.random.default_rng(0)
    for memory in (-0.8, 0.0, 0.5, 0.95, 1.0):
        draws = rng.normal(size=shape)
        for place in range(1, shape[1]):
            draws[:, place] += memory * draws[:, place - 1]
        apart = np.arange(shape[0])[:, None]
        for one in (draws, draws.round(), 1.0 * (draws > 0), draws + apart, draws * (1 + apart)):
            axes = {"chain_axis": 0, "draw_axis": 1}
            assert r_hat(one) == pytest.approx(az.rhat(one, **axes), nan_ok=True)
            assert bulk_ess(one) == pytest.approx(az.ess(one, **axes), nan_ok=True)
