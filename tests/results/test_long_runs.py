import gc
import json
import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest

import ici_pymc as ici
from ici_pymc.cli.main import main
from ici_pymc.paper.cells import run_cell
from ici_pymc.paper.experiments import QUICK, cells_for
from ici_pymc.paper.methods import DEFAULT
from ici_pymc.paper.workers import as_they_finish
from ici_pymc.sampling.run import chains as run
from ici_pymc.sampling.run import workers
from ici_pymc.sampling.run.checkpoint import Checkpoint

pytestmark = [
    pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning"),
    pytest.mark.usefixtures("no_trust_refits", "no_report"),
]
MADE = ici.simulate(sizes=(1, 2, 2), cascades=60, seed=1)
SETTINGS = {"draws": 40, "max_draws": 80, "tune": 30, "chains": 3, "seed": 5, "progress": False}


def reconstruct(cascades=MADE.cascades, **settings):
    return ici.reconstruct(cascades, MADE.system, **SETTINGS | settings)


def assert_same(one, other):
    for group in ("posterior", "sample_stats", "links"):
        assert one.trace[group].to_dataset().equals(other.trace[group].to_dataset())


def test_checkpoints_and_verdicts_leave_no_copy_of_the_draws_behind(tmp_path, monkeypatch):
    """The command seldom collects garbage, so what is caught in a cycle piles up."""
    copies = []

    def save(checkpoint):
        checkpoint.save()
        copies.extend(weakref.ref(joined) for joined in checkpoint.run.draws.get("edges", []))

    monkeypatch.setattr(Checkpoint, "save_if_due", save)
    gc.disable()
    try:
        result = reconstruct(draws=20, checkpoint=tmp_path / "checkpoint", cores=1)
        alive = {id(copy()) for copy in copies if copy() is not None}
    finally:
        gc.enable()
    assert result.summary["sampling"]["draws"] > 20 and len(copies) > 8
    assert len(alive) == 1


def test_a_killed_command_resumes_to_the_result_of_an_unbroken_one(tmp_path):
    MADE.save(tmp_path / "data")
    flags = [
        "reconstruct",
        f"{tmp_path}/data/cascades.csv",
        "--nodes",
        f"{tmp_path}/data/nodes.csv",
    ]
    flags += [
        "--draws",
        "40",
        "--max-draws",
        "80",
        "--tune",
        "30",
        "--chains",
        "3",
        "-o",
        f"{tmp_path}/out",
    ]
    dies_after_seven_checkpoints = (
        "import os, sys; from ici_pymc.sampling.run.checkpoint import Checkpoint\n"
        "from ici_pymc.cli.main import main\n"
        "left = iter(range(7, -1, -1))\n"
        "Checkpoint.save_if_due = lambda self: self.save() if next(left) else os._exit(9)\n"
        "main(sys.argv[1:])"
    )
    killed = subprocess.run(
        [sys.executable, "-c", dies_after_seven_checkpoints, *flags], check=False
    )
    assert killed.returncode == 9
    assert not (tmp_path / "out" / "edges.csv").exists()
    for extra, status in ((["--leak", "0.1"], 2), ([], 0)):
        with pytest.raises(SystemExit) as ended:
            main([*flags, "--resume", *extra])
        assert ended.value.code == status
    seed = json.loads((tmp_path / "out" / "summary.json").read_text())["sampling"]["seed"]
    assert_same(ici.load(tmp_path / "out"), reconstruct(seed=seed))
    assert not list((tmp_path / "out").glob(".*"))


@pytest.mark.parametrize(("iteration", "noisy"), [(50, False), (75, True)])
def test_an_interrupted_call_resumes_without_repeating_work(
    tmp_path, monkeypatch, iteration, noisy
):
    whole, advance, started = reconstruct(noisy=noisy), workers.advance, []

    def interrupted_once(sampler, state, *others):
        started.append(state.iteration)
        if state.iteration >= iteration and not (tmp_path / "run").exists():
            raise KeyboardInterrupt
        return advance(sampler, state, *others)

    monkeypatch.setattr(workers, "advance", interrupted_once)
    assert reconstruct(noisy=noisy, checkpoint=tmp_path / "run").interrupted
    assert_same(reconstruct(noisy=noisy, checkpoint=tmp_path / "run"), whole)
    assert started == sorted(started)
    assert not (tmp_path / "run").exists()


def test_new_cascades_are_added_to_a_saved_result(tmp_path):
    reconstruct(MADE.cascades.select(range(10))).save(tmp_path)
    earlier = ici.load(tmp_path)
    updated = earlier.update(MADE.cascades.select(range(10, 60)).to_frame(), progress=False)
    assert updated.cascades.to_frame().equals(MADE.cascades.to_frame())
    at_once = reconstruct(draws=500, max_draws=500, tune=200)
    np.testing.assert_allclose(updated.fit.probability, at_once.fit.probability, atol=0.08)
    assert np.abs(earlier.fit.probability - at_once.fit.probability).max() > 0.3
    with pytest.raises(ici.InputError, match="cascade '10' is already in the result"):
        earlier.update(MADE.cascades.select(range(9, 12)))


def test_an_update_may_bring_new_nodes_where_there_is_no_node_table():
    log = MADE.cascades.to_frame()
    earlier = ici.reconstruct(log[log["node"].str.startswith("gas")], **SETTINGS)
    assert (
        len(earlier.update(log[log["node"].str.startswith("power")], progress=False).system.nodes)
        == 10
    )


def test_dask_gives_the_local_result_even_with_a_worker_killed(monkeypatch):
    distributed = pytest.importorskip("distributed")
    local, add, killed = reconstruct(), run.Run._add, []
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert_same(reconstruct(scheduler=cluster.scheduler_address), local)

        cells = [replace(cell, methods=(DEFAULT,)) for cell in cells_for(QUICK)[:2]]
        here, on_dask = (  # here first, or each worker would compile the kernels
            dict(as_they_finish(run_cell, cells, 1, where)) for where in (None, client)
        )
        assert [on_dask[cell]["probabilities"] for cell in cells] == [
            here[cell]["probabilities"] for cell in cells
        ]
        assert any(here[cell]["probabilities"] for cell in cells)

        def killing(self, *others):
            add(self, *others)
            if self.n_draws >= 10 and not killed:
                holders = {
                    address for addresses in client.who_has().values() for address in addresses
                }
                killed.extend(w for w in cluster.workers.values() if w.worker_address in holders)
                killed[0].process.process._process.kill()

        monkeypatch.setattr(run.Run, "_add", killing)
        assert_same(reconstruct(scheduler=client), local)
    assert killed
