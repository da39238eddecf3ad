"""Kernels on disk are never stale, never mixed up, and need no writable install or home."""

import errno
import importlib
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest
from filelock import FileLock, Timeout

import ici_pymc
from ici_pymc.runtime import folders
from ici_pymc.runtime.compiling import cache, sources

INNER = """
from typing import NamedTuple
from numba.extending import overload
from ici_pymc.runtime.compiled import kernel_part
from made_up.steps import STEP
class Pair(NamedTuple):
    left: int
    right: int
    def weight(self):
        return 100
def weight(pair):
    pass
@overload(weight, strict=False)
def _weight(pair):
    return pair.instance_class.weight
@kernel_part
def step(value):
    return value + STEP
"""
OUTER = """
from ici_pymc.runtime.compiled import kernel
from made_up import inner
@kernel
def total(value):
    pair = inner.Pair(value, 20)
    return inner.step(pair.left) + inner.weight(pair)
"""
FILES = {"outer": OUTER, "inner": INNER, "steps": "STEP = 1", "unrelated": "SEVEN = 7"}


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_roots", lambda: [tmp_path / "kept"])
    return tmp_path / "kept"


@pytest.fixture
def imported(tmp_path, monkeypatch, kept):
    """Writes a small package, and gives its kernel as a new process would find it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sources, "PACKAGE", tmp_path / "made_up")
    monkeypatch.setattr(sources, "STARTED", math.inf)
    sources.PACKAGE.mkdir()

    def forget():
        sources._read.cache_clear()
        for name in ("made_up", *(f"made_up.{name}" for name in FILES)):
            sys.modules.pop(name, None)

    def afresh(old="", new=""):
        forget()
        for name, text in FILES.items():
            (sources.PACKAGE / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        return importlib.import_module("made_up.outer").total

    yield afresh
    forget()


@pytest.fixture
def run(imported):
    """Gives the kernel's answer after an edit, and whether it was compiled. It has run once."""

    def call(*edit, value=10):
        total = imported(*edit)
        return total(value), not total.entry.stats.cache_hits

    assert call() == (111, True)
    return call


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("value + STEP", "value - STEP", 109),
        ("STEP = 1", "STEP = 2", 112),
        ("return 100", "return 200", 211),
        ("left: int\n    right: int", "right: int\n    left: int", 121),
        ("pair.instance_class.weight", "lambda pair: 0", 11),
    ],
)
def test_an_edit_to_what_a_kernel_reaches_in_another_file_takes_effect(run, old, new, answer):
    assert run(old, new) == (answer, True)


def test_an_edit_to_a_file_that_it_does_not_import_compiles_nothing(run):
    assert run("SEVEN = 7", "SEVEN = 8") == (111, False)


def test_code_that_was_loaded_before_an_upgrade_is_not_kept_for_the_new(imported, monkeypatch):
    total = imported()
    monkeypatch.setattr(sources, "STARTED", time.time() - 1)
    (sources.PACKAGE / "steps.py").write_text("STEP = 2")
    assert total(10) == 111
    monkeypatch.setattr(sources, "STARTED", math.inf)
    assert imported("STEP = 1", "STEP = 2")(10) == 112


def test_old_kernels_do_not_pile_up(run, kept):
    (kept / "gone.kernel-1").mkdir()
    os.utime(kept / "gone.kernel-1", (0, 0))
    for step in range(2, 3 + cache.VERSIONS_KEPT):
        run("STEP = 1", f"STEP = {step}")
    names = [path.name.partition("-")[0] for path in kept.iterdir()]
    assert names == ["made_up.outer.total"] * cache.VERSIONS_KEPT
    assert run("STEP = 1", f"STEP = {step}") == (110 + step, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_only_costs_time(run, kept, suffix):
    (path,) = kept.glob(f"*/*.{suffix}")
    path.write_bytes(path.read_bytes()[:-9])
    assert [run(), run()] == [(111, True), (111, False)]


def test_a_process_killed_between_the_index_and_the_code_mixes_nothing_up(run, kept):
    (code,) = kept.glob("*/*.nbc")
    code.unlink()
    assert [run(value=0.5), run(), run(value=0.5)] == [(101.5, True), (111, True), (101.5, False)]


def test_a_full_disk_only_costs_time(imported, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cache.Locator, "ensure_cache_path", refuse)
    assert imported()(10) == 111


def test_numba_saves_only_while_other_processes_are_locked_out(imported, monkeypatch):
    saved = []

    def before_saving(locator):
        with pytest.raises(Timeout):
            FileLock(locator.folder / "lock").acquire(timeout=0)
        saved.append(locator.folder)

    monkeypatch.setattr(cache.Locator, "ensure_cache_path", before_saving)
    total = imported()
    assert (total(10), total(0.5), len(saved)) == (111, 101.5, 2)


def test_an_install_that_became_read_only_keeps_its_kernels_and_can_add_more(
    run, kept, monkeypatch
):
    before = set(kept.rglob("*"))
    monkeypatch.setattr(cache, "cache_roots", lambda: [kept, kept.with_name("home")])
    assert [run(), run(value=0.5), run(value=0.5)] == [(111, False), (101.5, True), (101.5, False)]
    assert set(kept.rglob("*")) == before


def test_the_kernels_of_other_libraries_are_left_alone(run, kept):
    assert not numba.config.CACHE_LOCATOR_CLASSES
    assert numba.njit(lambda value: value + 1)(1) == 2


LAWS = """
import sys
import numpy as np
from ici_pymc.runtime.compiled import kernel
from ici_pymc.families.cascades.model.delays.law import cdf, law_named
@kernel
def share(law, delay):
    return cdf(law, delay, 2.0)
for name in sys.argv[1:]:
    print(round(share(law_named(name)(9.0), np.array([1.0, 2.0])), 4))
print(sum(share.entry.stats.cache_hits.values()))
"""


def test_processes_that_compile_at_once_share_the_work_and_mix_nothing_up(tmp_path):
    (tmp_path / "laws.py").write_text(LAWS)
    root = str(Path(ici_pymc.__file__).parents[1])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": root}
    started = [
        subprocess.Popen(
            [sys.executable, tmp_path / "laws.py", *laws], env=environment, stdout=subprocess.PIPE
        )
        for laws in (["exponential", "weibull"], ["weibull", "exponential"])
    ]
    one, other = (list(map(float, process.communicate()[0].split())) for process in started)
    assert one[:2] == other[1::-1] == [0.8647, 0.9817]
    assert one[2] + other[2] == 2  # of the four, so many came from the cache


BARE = """
from contextlib import redirect_stdout, suppress
from ici_pymc.cli.main import main
with suppress(SystemExit), redirect_stdout(None):
    main(["--version"])
import matplotlib, pytensor.link.numba.cache
from ici_pymc.runtime.compiled import softplus
print(softplus(0.0), matplotlib.get_cachedir())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows always has a home")
def test_a_command_works_in_silence_in_a_read_only_install_with_no_home(tmp_path):
    # A file where a folder must go stops the superuser too.
    package = Path(ici_pymc.__file__).parent
    shutil.copytree(package, tmp_path / "ici_pymc", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "ici_pymc" / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path), "PATH": os.defpath}
    done = subprocess.run(
        [sys.executable, "-c", BARE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    spare = tmp_path / f"ici_pymc-{os.getuid()}"
    assert (done.stdout, done.stderr) == (f"0.6931471805599453 {spare / 'matplotlib'}\n", "")
    assert list(spare.glob("kernels/runtime.compiled.softplus-*/*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder")
def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual = folders.spare_folder.__wrapped__()
    assert usual == folders.spare_folder.__wrapped__()
    usual.chmod(0o777)
    assert folders.spare_folder.__wrapped__() != usual
