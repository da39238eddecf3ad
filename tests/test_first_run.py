"""Helpers compile what a run will need, and nothing starts when all is in the cache."""

import inspect
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock

import ici_pymc as ici
from ici_pymc.api import first_run
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.readers.model_file import read_model
from ici_pymc.runtime.compiled import kernel, kernel_part
from ici_pymc.runtime.compiling import cache
from ici_pymc.runtime.compiling.scouting import compile_backwards, interpreted
from ici_pymc.runtime.compiling.sources import files_behind
from ici_pymc.runtime.parallel import process_pool
from ici_pymc.sampling.run.driver import Machine

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


@kernel_part
def twice(value):
    return 2 * value


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a kernel anew, as another process would. The cache starts empty."""
    monkeypatch.setattr(cache, "cache_roots", lambda: [tmp_path])

    def make():
        @kernel
        def odd(value):
            return twice(value) + 1

        return odd

    return make


def files_of_tuples(types):
    for kind in types:
        if hasattr(kind, "instance_class"):
            yield Path(inspect.getfile(kind.instance_class))
        yield from files_of_tuples(getattr(kind, "types", ()))


@pytest.mark.parametrize("model", ["paper", "utility", "alarms", "outages"])
def test_the_rehearsal_calls_kernels_just_as_a_real_run_does(model):
    length = {"days": 200} if model == "outages" else {"cascades": 10, "spread": 0.2}
    real = ici.simulate(model=model, sectors=["a"], sizes=(1, 1, 2), seed=2, **length)
    sampling = Sampling(chains=1, tune=10, draws=5, seed=2)
    fit_cascades(real.system, real.cascades, sampling, Machine(cores=1))
    _, calls = first_run.rehearse(read_model(model))
    assert [called for called, types in calls if types not in called.entry.signatures] == []
    names = {called.__name__ for called, _ in calls}
    assert {"update_densities", "_sweep" if model == "outages" else "run_draw"} <= names
    # A kernel's digest must cover the tuples that it is given, whose fields and methods go into it.
    for called, types in calls:
        assert set(files_of_tuples(types)) <= files_behind(Path(inspect.getfile(called.function)))


def test_a_helper_gets_through_its_tasks():
    with process_pool(1) as pool:
        for task in (first_run._compile_fit, first_run._compile_report):
            assert pool.submit(first_run._quietly, task, read_model("paper")).result() is None


def test_what_was_scouted_is_compiled_unless_another_process_is_at_it(fresh):
    odd = fresh()
    with interpreted() as calls:
        assert [odd(1), odd(2), odd(0.5)] == [3, 5, 2.0]
    assert len(calls) == 2 and not odd.entry.signatures
    with FileLock(cache.folders_of(odd.function)[-1] / "lock"):
        compile_backwards(calls)
    assert not odd.entry.signatures
    compile_backwards(calls)
    assert odd.entry.signatures == [types for _, types in reversed(calls)]
    again = fresh()
    assert again(4) == 9 and not again.entry.stats.cache_misses


@pytest.mark.parametrize(("cores", "helpers"), [(1, []), (2, [1]), (64, [4])])
def test_only_a_first_run_says_so_and_starts_helpers(fresh, monkeypatch, capsys, cores, helpers):
    started = []

    @contextmanager
    def pool_of(count):
        started.append(count)
        done = Future()
        done.set_result(None)
        yield SimpleNamespace(submit=lambda *_: done, close=lambda: None)

    monkeypatch.setattr(first_run, "process_pool", pool_of)
    monkeypatch.setattr(first_run, "MOST_HELPERS", 4)
    for _ in range(2):
        with first_run.compiling_ahead(read_model("paper"), Machine(cores, progress=True)):
            assert (fresh()(1), fresh()(0.5)) == (3, 2.0)
    assert started == helpers
    assert capsys.readouterr().err.count("Compiling") == 1
