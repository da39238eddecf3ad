"""Kills, interrupts or starves commands at seeded moments, and checks what they leave.

    python -m tests.faults.harness FOLDER --trials 20 [--thorough] [SCENARIO ...]

A moment is one of the package's function calls, or a step on disk. `--thorough` keeps the tests of
trust, and adds moments by the clock, which land in kernels and libraries, and worker processes.
Each command is a fork of this process, so imports and kernels are paid for once. POSIX only.
"""

import argparse
import io
import json
import os
import random
import resource
import select
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
import xarray as xr

import ici_pymc as ici
from ici_pymc.analysis import predictive
from ici_pymc.api.judgements import Judgements
from ici_pymc.cli.main import main
from ici_pymc.sampling.run.checkpoint import Checkpoint
from ici_pymc.storage.file_sets import FileSet
from ici_pymc.storage.folder import RESULT

PACKAGE = Path(ici.__file__).parent
# These run before and after a command, where Ctrl-C is Python's to report.
OUTSIDE = ("cli/main.py", "cli/streams.py", "folders.py", "interrupts.py")
ON_DISK = ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir")
PATIENCE = 600  # seconds, after which a command or one of its workers counts as left running
SAVING = "checkpoint.Checkpoint.save"
STRUCK = "[the fault strikes]\n"
SHORT = "--chains 2 --tune 12 --draws 12 --cores 1 -o out"
FIT = f"reconstruct data/cascades.csv --nodes data/nodes.csv {SHORT}"
OUTAGES = f"reconstruct data/outages.csv --model outages {SHORT}"
STATUSES = {"kill": {-signal.SIGKILL}, "interrupt": {130}, "starve": {0, 2}, "kill a worker": {0}}


class Scenario(NamedTuple):
    earlier: str  # the command whose output is in the way
    command: str
    again: str = ""  # what is added to finish it
    files: FileSet = RESULT


SCENARIOS = {
    "cascades": Scenario(f"{FIT} --seed 1", f"{FIT} --seed 2 --max-draws 24", "--resume"),
    "outages": Scenario(f"{OUTAGES} --seed 1", f"{OUTAGES} --seed 2", "--resume"),
    "gaps": Scenario(
        f"{OUTAGES} --seed 1", f"reconstruct data/outages.csv {SHORT} --seed 2 --check-gaps",
        "--resume",
    ),
    "update": Scenario(
        f"{FIT} --seed 1", "update earlier data/more.csv --cores 1 -o out", "--resume"
    ),
    "check": Scenario(f"{FIT} --seed 1", "check out --folds 2 --cores 1"),
    "simulate": Scenario(
        "simulate -o out --seed 1", "simulate -o out --seed 2", files=FileSet("simulation.json")
    ),
}  # fmt: skip


class Fault(NamedTuple):
    kind: str
    place: str  # a function, "disk" or "clock"
    when: float  # at which visit of the place, or after how many seconds
    room: int  # for one file, once starved

    def strike(self):
        workers = psutil.Process().children() if self.kind == "kill a worker" else None
        if workers == [] or signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # too late
            return
        os.write(2, STRUCK.encode())
        if self.kind == "starve":
            resource.setrlimit(resource.RLIMIT_FSIZE, (self.room, self.room))
        elif workers:
            with suppress(psutil.Error):
                workers[0].kill()
        else:
            os.kill(os.getpid(), signal.SIGKILL if self.kind == "kill" else signal.SIGINT)


def watch(fault):
    """Count the visits to each place in this process, and strike at the fault's."""
    visits = Counter()

    def visit(place):
        visits[place] += 1
        if fault and (place, visits[place]) == fault[1:3]:
            fault.strike()

    def on_call(code, _):
        if not code.co_filename.startswith(str(PACKAGE)) or code.co_filename.endswith(OUTSIDE):
            return sys.monitoring.DISABLE
        return visit(f"{Path(code.co_filename).stem}.{code.co_qualname}")

    def on_event(event, arguments):
        if event in ON_DISK and str(arguments[0]).startswith(("out", f"{Path.cwd()}/out")):
            visit("disk")

    sys.addaudithook(on_event)
    sys.monitoring.use_tool_id(3, "faults")
    sys.monitoring.register_callback(3, sys.monitoring.events.PY_START, on_call)
    sys.monitoring.set_events(3, sys.monitoring.events.PY_START)
    return visits


def run_here(command):
    try:
        main(command.split())
    except SystemExit as ended:
        return ended.code or 0


def run(command, fault=None):
    """The status and the output. Workers share the pipe, so it ends only when none is left."""
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of idle threads
        child = os.fork()
    if not child:
        status = 1
        try:
            for stream in (1, 2):
                os.dup2(writing, stream)
            visits = watch(fault)
            if fault and fault.place == "clock":
                threading.Timer(fault.when, fault.strike).start()
            status = run_here(command)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            print(json.dumps(visits), flush=True)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)
    os.close(writing)
    with open(reading, "rb", buffering=0) as pipe:
        printed = b""
        while ready := select.select([pipe], [], [], PATIENCE)[0]:
            if not (more := pipe.read(1 << 16)):
                break
            printed += more
    if not ready:
        os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert ready, f"a process is left running\n{printed.decode()}"
    return status, printed.decode()


def contents(folder, hidden=True):
    found = {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}
    return {n: c for n, c in found.items() if hidden or (n[0] != "." and n != "interrupted")}


def copy(source, target):
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target)


def make_data():
    made = ici.simulate(sizes=(1, 1, 1), cascades=30, seed=1)
    made.save("data")
    log = made.cascades.to_frame()
    log.assign(cascade="new " + log["cascade"].astype(str)).to_csv("data/more.csv", index=False)
    rng, rows = random.Random(1), []
    for day in range(0, 120, 2):
        out = pd.Timestamp("2024-01-01") + pd.Timedelta(days=day, minutes=rng.randrange(1440))
        back = out + pd.Timedelta(minutes=rng.randrange(30, 300))
        rows += [(asset, out, back) for asset in rng.choice([["grid", "pump"], ["pump"], ["mast"]])]
    pd.DataFrame(rows, columns=["asset", "out", "restored"]).to_csv("data/outages.csv", index=False)


def prepare(scenario):
    """The earlier output, with a file that the user added and one that the user changed."""
    shutil.rmtree("out", ignore_errors=True)
    for command in (scenario.earlier, scenario.command):  # the second loads what the forks need
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
            assert run_here(command) == 0, said.getvalue()
        if command is scenario.earlier:
            Path("out/notes.txt").write_text("mine")
            Path("out/edges.csv").write_bytes(Path("out/edges.csv").read_bytes() + b"my,row\n")
            copy("out", "earlier")
    assert contents("earlier")["edges.csv"] in contents("out").values()
    return contents("earlier"), contents("out")


def try_fault(scenario, fault, flags, earlier, unbroken):
    """Returns how it ended."""
    copy("earlier", "out")
    status, printed = run(scenario.command + flags, fault)
    assert "Traceback" not in printed and "Exception ignored" not in printed, printed
    struck = STRUCK in printed
    assert status in (STATUSES[fault.kind] if struck else {0}), f"status {status}\n{printed}"
    ending = f"status {status}" if struck else "missed"
    if fault.kind != "kill":
        assert not [*Path().rglob(".ici-writing-*"), *Path().rglob("*.partial")], "scratch is left"
    elif contents("out", hidden=False) not in (earlier, unbroken):
        ending = "among the renames"
    copy("out", "opened")
    with warnings.catch_warnings(action="ignore"):
        scenario.files.recover(Path("opened"))
    assert contents("opened", hidden=False) in (earlier, unbroken), "the files are mixed"
    shutil.rmtree("opened")
    for rescued in Path().rglob("out-rescued"):
        assert status == 2 and contents(rescued) == {"trace.nc": unbroken["trace.nc"]}
        shutil.rmtree(rescued)
        ending = "rescued"
    if status:
        status, printed = run(f"{scenario.command} {scenario.again}")
        assert status == 0, printed
    found = contents("out")
    assert found == unbroken, [n for n in found | unbroken if found.get(n) != unbroken.get(n)]
    return ending


def try_scenario(name, trials, seed, thorough):
    scenario, rng, endings = SCENARIOS[name], random.Random(f"{name} {seed}"), Counter()
    earlier, unbroken = prepare(scenario)
    copy("earlier", "out")
    began = time.monotonic()
    visits = json.loads(run(scenario.command)[1].splitlines()[-1])
    seconds, functions = time.monotonic() - began, sorted(visits.keys() - {"disk"})
    for trial in range(trials):
        kind, flags = ("kill", "interrupt", "starve")[trial % 3], ""
        place = rng.choice(["disk", rng.choice(functions), "clock"][: 2 + thorough])
        when = rng.uniform(0.05, seconds) if place == "clock" else rng.randint(1, visits[place])
        if thorough and name in ("cascades", "outages") and trial % 7 == 0:
            kind, flags = rng.choice([kind, "kill a worker"]), " --cores 2"
            place, when = "clock", rng.uniform(0.05, seconds + 3)
            if kind == "kill a worker":  # between stretches, when there surely is one
                place, when = SAVING, rng.randint(2, visits[SAVING] - 2)
        fault = Fault(kind, place, when, int(2 ** rng.uniform(8, 19)))
        try:
            endings[f"{kind}: {try_fault(scenario, fault, flags, earlier, unbroken)}"] += 1
        except AssertionError as error:
            error.add_note(f"{name}, trial {trial}: {fault}{flags}")
            raise
    print(name, dict(sorted(endings.items())), flush=True)


def encode_each_trace_once():
    """Encoding takes most of a short run, and touches no disk."""
    encode, known = xr.DataTree.to_netcdf, []

    def to_netcdf(trace, image, **options):
        for other, encoded in known:
            if trace.identical(other):
                image.write(encoded)
                return
        encode(trace, image, **options)
        known.append((trace, image.getvalue()))

    xr.DataTree.to_netcdf = to_netcdf


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--thorough", action="store_true")
    asked = parser.parse_intermixed_args()
    (asked.folder / "temporary").mkdir(parents=True)
    os.chdir(asked.folder)
    tempfile.tempdir = str(Path("temporary").resolve())
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    Checkpoint.save_if_due = Checkpoint.save  # these runs are too short to be due
    predictive.REPLAYS = 20
    if not asked.thorough:
        Judgements._trials = lambda *_: None
        encode_each_trace_once()
    make_data()
    for name in asked.scenarios:
        try_scenario(name, asked.trials, asked.seed, asked.thorough)
