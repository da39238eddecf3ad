"""Workers that die or are orphaned, clusters without workers, Ctrl-C, and closed pipes."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import pytest

from ici_pymc.families.outages.model.laws import Laws
from ici_pymc.runtime import parallel
from ici_pymc.runtime.interrupts import interruptible
from ici_pymc.runtime.parallel import connected, process_pool, progress_bar

posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and pipes")


def test_a_killed_workers_task_is_done_again_by_one_that_is_prepared(tmp_path):
    dies_once = (
        "__import__('os')._exit(9) if not (p := __import__('pathlib').Path('died')).exists()"
    )
    dies_once += " and not p.touch() else 7"
    with process_pool(1, partial(os.chdir, tmp_path)) as pool:
        assert pool.submit(eval, dies_once, {}).result() == 7
        assert pool.submit(os.getcwd).result() == str(tmp_path)
        assert pool.submit(print, "no reply").result() is None
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
        with pytest.raises(OSError, match="died 4 times"):
            pool.submit(os._exit, 9).result()


def test_a_worker_gets_things_as_they_were_when_they_were_handed_over():
    """The caller samples too, and so fills the caches of a model that a worker is still to get."""
    prepared, given = {"seen": 1}, [1]
    with process_pool(1, partial(exec, "import sys; sys.seen = seen", prepared)) as pool:
        prepared["seen"] = 2
        pool.submit(time.sleep, 0.2)
        queued = pool.submit(len, given)
        given.append(2)
        assert queued.result() == 1
        assert pool.submit(eval, "__import__('sys').seen", {}).result() == 1


@posix
@pytest.mark.parametrize("ending", ["os.kill(os.getpid(), 9)", "pass"])
def test_no_worker_outlives_its_parent_even_on_a_bare_machine(ending, request):
    script = f"""
import os, sys, time
sys.modules["psutil"] = None
from ici_pymc.runtime.parallel import process_pool
with process_pool(2) as pool:
    busy = pool.submit(time.sleep, 3600)
    print(pool.submit(abs, -7).result(), flush=True)
    {ending}
"""
    # The workers share stderr, which therefore ends only when they all have.
    ran = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=600, check=False,
        env=os.environ | {"PATH": ""}, cwd=request.config.rootpath,
    )  # fmt: skip
    assert (ran.stdout, ran.stderr) == (b"7\n", b"")


def test_a_cluster_without_workers_says_so_and_its_loss_is_one_sentence(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "LOOK_SECONDS", 0.01)
    said = threading.Event()
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with cluster, warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda text, *_, **__: "no workers" in str(text) and said.set()
        with (
            pytest.raises(ConnectionError, match="scheduler was lost"),
            connected(cluster.scheduler_address) as client,
        ):
            waiting = client.submit(abs, -1)
            assert said.wait(600)
            waiting.cancel()
            client.gather([waiting])


@pytest.fixture
def terminal():
    """A shell's background job inherits an ignored SIGINT."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.usefixtures("terminal")
def test_ctrl_c_in_a_finaliser_is_not_lost():
    class Pressed:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interruptible():
        Pressed()
        time.sleep(0)


@pytest.mark.usefixtures("terminal")
@pytest.mark.parametrize("module", ["numba.core.serialize", Laws.__new__.__globals__["__name__"]])
def test_ctrl_c_waits_until_a_kernel_has_handed_over_its_result(module):
    """Numba runs Python code of these modules to build a named tuple, and crashes if it raises."""
    numba = {"__name__": module, "signal": signal}
    with pytest.raises(KeyboardInterrupt), interruptible():
        exec("signal.raise_signal(signal.SIGINT); finished = True", numba)
        time.sleep(0)
    assert numba["finished"]


@posix
def test_a_command_does_all_its_work_when_nobody_reads_its_output(tmp_path, request):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = "cascades", "examples/small/cascades.csv", "--left-out", tmp_path / "left.csv"
    ran = subprocess.run(
        [sys.executable, "-m", "ici_pymc", *arguments],
        stdout=writing, stderr=writing, cwd=request.config.rootpath, check=False,
    )  # fmt: skip
    os.close(writing)
    assert ran.returncode == 0
    assert (tmp_path / "left.csv").read_text() == "row,reason,detail\n"


def test_redirected_progress_is_a_line_now_and_then(capsys):
    with progress_bar(True) as bar:
        bar.get_time = lambda: seconds
        seconds = 0
        task = bar.add_task("Warming up", total=100)
        for seconds in range(0, 100, 10):
            bar.update(task, completed=seconds)
        lines = capsys.readouterr().err.splitlines()
    assert lines == [f"Warming up: {n} of 100, 0:0{n // 60}:{n % 60:02}" for n in (30, 60, 90)]
