"""The calls that the manual gives for ArviZ, run as they stand there."""

import re
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.system.spec import Spread
from tests.cases import TIMINGS, open_system, paper_system, simulated

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("no_trust_refits")]
MANUAL = (Path(__file__).parents[2] / "docs" / "pymc.md").read_text("utf-8")


def fitted(system, **settings):
    log = simulated(system, 20, seed=3, leak=0.05)[1]
    return ici.reconstruct(log, system, chains=2, draws=200, seed=1, progress=False, **settings)


def run_manual(heading, result):
    code = re.search(r"```python\n(.*?)```", MANUAL[MANUAL.index(heading) :], re.DOTALL)[1]
    exec(code, names := {"az": az, "xr": xr, "result": result})
    plt.close("all")
    return names


@pytest.mark.parametrize("timing", ["one step", "repeats"])
def test_leave_one_out_and_the_predictive_plots(timing):
    result = fitted(open_system(4, timing=TIMINGS[timing]))
    sizes = run_manual("### Predictive plots", result)["sizes"]
    pit = az.loo_pit(sizes)["cascades"]
    assert pit.shape == (20,)
    assert 0.3 < pit.mean() < 0.7
    replayed = sizes["posterior_predictive"]["cascades"].mean()
    assert replayed == pytest.approx(result.cascades.sizes.mean(), rel=0.2)


def test_prior_sensitivity_tells_a_strong_prior_from_a_weak_one():
    weak, strong = (
        run_manual("### Prior sensitivity", fitted(paper_system(spread=spread)))["table"]
        for spread in (Spread(), Spread(median=0.1, sd=0.1))
    )
    assert strong.loc["spread", "prior"] > 3 * weak.loc["spread", "prior"]
    assert "conflict" in strong.loc["spread", "diagnosis"]


def test_the_log_prior_is_that_of_pymc_for_the_top_level():
    result = fitted(paper_system())
    ours = result.extend_trace("log_prior")["log_prior"].isel(draw=slice(3))
    assert set(ours) == {"density_mean", "spread_log_hazard", "leak_log_hazard"}
    draws = xr.DataTree.from_dict({"posterior": result.trace["posterior"].isel(draw=slice(3))})
    theirs = pm.stats.compute_log_prior(
        draws, var_names=list(ours), model=result.model, progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )  # fmt: skip
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs["log_prior"][name])
    with pytest.raises(ici.InputError, match="fixes all its parameters"):
        fitted(paper_system(), density=0.4, spread=0.4, leak=0.05).extend_trace("log_prior")
