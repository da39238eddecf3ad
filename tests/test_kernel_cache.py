"""Kernels on disk are never stale, never mixed up, and need no writable install or home."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ici_pymc
from ici_pymc.runtime import folders
from ici_pymc.runtime.compiling import cache

INNER = """
from typing import NamedTuple
from numba.extending import overload
from ici_pymc.runtime.compiled import kernel_part
STEP = 1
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
OUTER = '''
from ici_pymc.runtime.compiled import kernel
from made_up import inner
from made_up.inner import weight
@kernel
def total(pair):
    """Adds."""
    return inner.step(pair.left) + weight(pair)
def unrelated():
    return 7
'''


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folders", lambda: [tmp_path / "kept"])
    return tmp_path / "kept"


@pytest.fixture
def run(tmp_path, monkeypatch, kept):
    """Imports a small package afresh. Gives its kernel's answer, and whether it was compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "made_up").mkdir()

    def call(inner=INNER, outer=OUTER):
        (tmp_path / "made_up" / "inner.py").write_text(inner)
        (tmp_path / "made_up" / "outer.py").write_text(outer)
        importlib.invalidate_caches()
        try:
            module = importlib.import_module("made_up.outer")
            pair = module.inner.Pair(10, 20)
            # Not by a call, for which Numba would take this Pair for the last import's.
            answer = module.total.compile((module.total.typingctx.resolve_value_type(pair),))(pair)
            return answer, bool(module.total.stats.cache_misses)
        finally:
            for name in ("made_up", "made_up.inner", "made_up.outer"):
                sys.modules.pop(name, None)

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
    assert run(inner=INNER.replace(old, new)) == (answer, True)


def test_other_edits_compile_nothing(run):
    edited = "# a new line\n" + OUTER.replace("return 7", "return 8").replace("Adds.", "Sums.")
    assert run(outer=edited) == (111, False)


def test_old_kernels_do_not_pile_up(run, kept):
    (kept / "gone.kernel-1-2.nbc").touch()
    os.utime(kept / "gone.kernel-1-2.nbc", (0, 0))
    for step in range(2, 3 + cache.VERSIONS_KEPT):
        run(inner=INNER.replace("STEP = 1", f"STEP = {step}"))
    assert len(list(kept.glob("outer.total-*"))) == cache.VERSIONS_KEPT
    assert not list(kept.glob("gone.*"))
    assert run(inner=INNER.replace("STEP = 1", f"STEP = {step}")) == (110 + step, False)


def test_a_damaged_or_unwritable_cache_only_costs_time(run, kept):
    for path in kept.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert run() == (111, True)
    assert run() == (111, False)
    shutil.rmtree(kept)
    kept.touch()
    assert run() == (111, True)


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
print(sum(share.stats.cache_misses.values()))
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
    assert one[2] + other[2] == 2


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
    assert list(spare.glob("kernels/runtime.compiled.softplus-*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder")
def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual = folders.spare_folder.__wrapped__()
    assert usual == folders.spare_folder.__wrapped__()
    usual.chmod(0o777)
    assert folders.spare_folder.__wrapped__() != usual
