"""One seed gives one result wherever it runs and however it is broken off; and pruning."""

import math
from contextlib import suppress

import pytest

import ici_pymc as ici
from ici_pymc.analysis import predictive
from ici_pymc.families.outages.model import pruning
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.record import has_times
from ici_pymc.families.registry import sampler_for
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.chains import Run
from ici_pymc.sampling.run.driver import Machine, sample


def drawn(model, **machine):
    return sample(sampler_for(model), plan(model, 2, 10, 8), 3, Machine(**machine))


@pytest.fixture(scope="module")
def plain(town):
    """Of a log that has lost every fifth row, and the end of every seventh."""
    log = town.log.assign(restored=town.log["restored"].where(town.log.index % 7 > 0))
    system = town.model.system
    return drawn(OutageModel(system, ici.read_cascades(log[log.index % 5 > 0], system)), cores=1)


def test_the_draws_hold_what_the_log_lacks(plain):
    """So the tests of equal draws cover that too."""
    for draw in plain.draws(4):
        assert has_times(draw.values) and plain.model.log_likelihood(draw.values) > -math.inf
    assert plain.stored["unlogged"].max() > 0 and plain.stored["times"].std("draw").any()


def test_two_cores_give_the_same_draws(plain):
    assert drawn(plain.model, cores=2).stored.equals(plain.stored)


def test_dask_gives_the_same_draws(plain):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        assert drawn(plain.model, scheduler=client).stored.equals(plain.stored)


@pytest.mark.parametrize("segments", [3, 6])  # at the end of warm-up, and among the draws
def test_a_resumed_run_gives_the_same_draws(plain, segments, tmp_path, monkeypatch):
    checkpoint, add, added = tmp_path / "run.npz", Run._add, []

    def add_then_interrupt(*arguments):
        added.append(add(*arguments))
        if len(added) == segments:
            raise KeyboardInterrupt

    monkeypatch.setattr(Run, "_add", add_then_interrupt)
    with suppress(KeyboardInterrupt):
        drawn(plain.model, cores=1, checkpoint=checkpoint)
    assert len(added) == segments and checkpoint.exists()
    assert drawn(plain.model, cores=1, checkpoint=checkpoint, resume=True).stored.equals(
        plain.stored
    )
    assert len(added) == 11  # nothing was drawn twice


@pytest.mark.usefixtures("no_trust_refits")
@pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
def test_pruning_keeps_a_redundant_pair_and_reports_itself(town, monkeypatch):
    monkeypatch.setattr(pruning, "PRUNE_ABOVE", 0)
    monkeypatch.setattr(pruning, "MOST_SUSPECTS", 3)
    monkeypatch.setattr(predictive, "REPLAYS", 20)
    result = ici.reconstruct(
        town.log, model="outages", chains=1, tune=50, draws=20, seed=1, progress=False
    )
    report, needs = result.summary["pruning"], result.needs.query("probability > 0.5")
    assert report["allowed_pairs"] == 56
    assert report["pairs_left_out"] == 56 - len(result.edges) >= 56 - 3 * 8 - 1
    assert result.score(town.edges[["source", "target"]]).recall == 1
    assert needs["redundant"].sum() == 1
