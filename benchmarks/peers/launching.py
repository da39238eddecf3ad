"""Each method in a process of its own, on one thread."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.peers.briefing import LEAK, Briefing, Job
from benchmarks.peers.cases import SPREAD, Case
from benchmarks.peers.methods import METHODS, OURS, SEED
from benchmarks.peers.recording import MEMORY_BYTES, OUT_OF_MEMORY, Record
from ici_pymc.logs.grid import to_grid
from ici_pymc.system.system import System

GRAPH_TOOL = {"graph-tool": True, "graph-tool, empty start": False}  # whether it gets the start
EVERY_METHOD = (*METHODS, *GRAPH_TOOL)
ROOT = Path(__file__).parents[2]
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def launch(method: str, case: Case, told: Briefing, cap: float) -> Record | str:
    """The method's record, or why there is none."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "record.npz")
        if method in GRAPH_TOOL:
            if (python := _python_with_graph_tool()) is None:
                return "graph-tool is not installed"
            given, pairs = Path(scratch, "given.npz"), told.system.candidates
            start = np.column_stack((pairs.source, pairs.target))[told.start > 0]
            np.savez(
                given, grid=to_grid(case.cascades), block=case.system.nodes.block, spread=SPREAD,
                leak=LEAK, start=start if GRAPH_TOOL[method] else start[:0], cap=cap, seed=SEED,
            )  # fmt: skip
            command = [python, "-m", "benchmarks.peers.epidemics"]
        else:
            given = Path(scratch, "job.pickle")
            bare = System(case.system.nodes, case.system.spec)  # without what it has cached
            job = Job(bare, case.cascades, None if method == OURS else told, cap)
            given.write_bytes(pickle.dumps(job))
            command = [sys.executable, "-m", "benchmarks.peers.methods", method]
        done = subprocess.run(
            [*command, given, out],
            cwd=ROOT,
            env=os.environ | ONE_THREAD,
            capture_output=True,
            text=True,
        )
        return why_not(done.returncode, done.stderr) if done.returncode else Record.load(out)


def why_not(status: int, errors: str) -> str:
    if status == -signal.SIGPROF:
        return "no result within the cap"
    if status == OUT_OF_MEMORY:
        return f"needs more than {MEMORY_BYTES / 1e9:g} GB"
    return f"failed with status {status}: " + "".join(errors.strip().splitlines()[-1:])


@cache
def _python_with_graph_tool() -> str | None:
    """It is not on PyPI, so it usually belongs to the system's Python."""
    probe = "import importlib.util as u; raise SystemExit(u.find_spec('graph_tool') is None)"
    for python in (sys.executable, "/usr/bin/python3"):
        if Path(python).exists() and subprocess.run([python, "-c", probe]).returncode == 0:
            return python
    return None
