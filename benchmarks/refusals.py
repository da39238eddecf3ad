"""What it costs to be refused at each limit, under a cap of 2 GB on memory. Needs Linux.

    python -m benchmarks.refusals [--result FOLDER ...] [WORD ...]

Each case is a whole run of `ici`, with its address space capped. Time is processor time, start-up
included. Words pick cases by name. `--result` adds the decisions, on each saved result.
The exit status is 1 if any case is not refused in one line that names its limit.
"""

import argparse
import bz2
import gzip
import io
import json
import lzma
import multiprocessing
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
from pyarrow import parquet

from benchmarks.fuzz.targets import open_document_parts, open_document_row, zipped

CAP = 2 * 10**9
HEAD, ROW = b"cascade,node,step\n", b"1,A,1\n"
LONG_ROW = b"1,%s,1\n" % (b"A" * 1019)
SMALL = Path(__file__).parents[1] / "examples" / "small"


def five_gibibytes(compress: Callable[[bytes], bytes]) -> bytes:
    return compress(HEAD) + compress(LONG_ROW * 2**14) * 320


def zip_of_a_gibibyte(member: str, *others: str) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in others:
            archive.writestr(name, "")
        with archive.open(member, "w") as file:
            for _ in range(64):
                file.write(bytes(2**24))
    return buffer.getvalue()


def workbook(stray: str) -> bytes:
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (("cascade", "node", "step"), (1, "A", 1), (1, "B", 2)):
        book.active.append(row)
    book.active[stray] = "Printed by the night shift"
    book.save(buffer)
    return buffer.getvalue()


def parquet_of(text: str, n_rows: int, n_columns: int = 2) -> bytes:
    column = pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int8), [text])
    names, buffer = ["node", "time", *map(str, range(n_columns - 2))], io.BytesIO()
    parquet.write_table(pa.table(dict.fromkeys(names, column)), buffer, store_schema=False)
    return buffer.getvalue()


def graphml_of_defaults(n_keys: int, n_nodes: int) -> bytes:
    key = '<key id="{0}" for="node" attr.name="{0}"><default>1</default></key>'
    keys = map(key.format, range(n_keys))
    nodes = (f'<node id="{n}"/>' for n in range(n_nodes))
    return f"<graphml>{''.join(keys)}<graph>{''.join(nodes)}</graph></graphml>".encode()


LOG, NODES = "cascades {file}", "cascades {log} --nodes {file}"
FIT = "reconstruct {log} --nodes {nodes} -o {out} "
# The command, and the content of its file.
CASES: dict[str, tuple[str, Callable[[], bytes]]] = {
    "gzip of 5 GiB": (LOG, lambda: five_gibibytes(gzip.compress)),
    "bzip2 of 5 GiB": (LOG, lambda: five_gibibytes(bz2.compress)),
    "xz of 5 GiB": (LOG, lambda: five_gibibytes(lambda data: lzma.compress(data, preset=0))),
    "gzip of 5 GiB, packed less": (LOG, lambda: five_gibibytes(lambda d: gzip.compress(d, 1))),
    "zip of 1 GiB": (LOG, lambda: zip_of_a_gibibyte("log.csv")),
    "npz of 1 GiB": (LOG, lambda: zip_of_a_gibibyte("arr_0.npy")),
    "zipped shapefile of 1 GiB": (NODES, lambda: zip_of_a_gibibyte("a.shp", "a.dbf")),
    "CSV of 31 million rows": (LOG, lambda: HEAD + ROW * 31_000_000),
    "CSV with a line of 100 MB": (LOG, lambda: gzip.compress(HEAD + b"," * 10**8)),
    "CSV of a million columns": (LOG, lambda: (b"a," * 10**6 + b"\n") * 2),
    "CSV with one very wide row": (LOG, lambda: HEAD + ROW * 10**6 + b"," * 10**5),
    "JSON with new keys in each record": (
        LOG,
        lambda: json.dumps([{f"key {n}": 1} for n in range(100_000)]).encode(),
    ),
    "GraphML of many defaults": (NODES, lambda: graphml_of_defaults(5000, 100_000)),
    "workbook of 1 GiB": (LOG, lambda: zip_of_a_gibibyte("xl/a.xml", "[Content_Types].xml")),
    "workbook with a cell in C1048576 (read)": (LOG, lambda: workbook("C1048576")),
    "workbook with a cell in Z1048576": (LOG, lambda: workbook("Z1048576")),
    "workbook with a cell in XFD1048576": (LOG, lambda: workbook("XFD1048576")),
    "ods with a cell repeated 10^10 times": (
        LOG,
        lambda: zipped(open_document_parts(open_document_row("a", repeated=10**6, each=10**4))),
    ),
    "Parquet of 31 million rows": (LOG, lambda: parquet_of("1", 31_000_000)),
    "Parquet of 1,000 constant columns": (LOG, lambda: parquet_of("1", 200_000, 1000)),
    "Parquet with one text of 200 GB": (LOG, lambda: parquet_of("A" * 10**6, 200_000)),
    "model file of 100 MB": (FIT + "--model {file}", lambda: gzip.compress(b"a = 1\n" * 2**24)),
    "timing.duration": (FIT + "--model {file}", lambda: b"timing.duration = 1000000000000"),
    "timing.horizon": (FIT + "--model {file}", lambda: b'extends="outages"\ntiming.horizon=1e300'),
    "--chains": (FIT + "--chains 1000000000", bytes),
    "--draws": (FIT + "--draws 1000000000", bytes),
    "--cascades": ("simulate -o {out} --cascades 1000000000", bytes),
    "--cascades of many nodes": ("simulate -o {out} --cascades 1000000 --sizes 90,90,90", bytes),
    "--sizes": ("simulate -o {out} --sizes 900000,900000,900000", bytes),
    "--sizes of outages": ("simulate -o {out} --model outages --sizes 9000,9000,9000", bytes),
    "--days": ("simulate -o {out} --model outages --days 36500 --sizes 90,90,90", bytes),
    "--min-steps": ("simulate -o {out} --min-steps 1000", bytes),
}
DECISIONS = ("rank {} --window 1e15", "harden {} --budget 0", "check {} --folds 1000000000")


def run(arguments: list[str]) -> tuple[int, float, float, str]:
    """The exit status, processor seconds, peak megabytes, and standard error."""
    import resource  # the tests take their files from here, on Windows too

    child = subprocess.Popen(
        [sys.executable, "-m", "ici_pymc", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    said = child.stderr.read()
    _, status, usage = os.wait4(child.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime
    return os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss / 1000, said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--result", action="append", default=[])
    arguments = parser.parse_args()
    asked = [command.format(folder) for folder in arguments.result for command in DECISIONS]
    cases, is_sound = CASES | {command: (command, bytes) for command in asked}, True
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "file"
        paths = {"file": file, "out": Path(folder) / "out"}
        paths |= {"log": SMALL / "cascades.csv", "nodes": SMALL / "nodes.csv"}
        for name, (command, content) in cases.items():
            if arguments.words and not any(word in name for word in arguments.words):
                continue
            # Elsewhere, as a child's peak memory starts at that of its parent.
            writer = multiprocessing.get_context("fork").Process(
                target=lambda content=content: file.write_bytes(content())
            )
            writer.start()
            writer.join()
            status, seconds, megabytes, said = run([w.format(**paths) for w in command.split()])
            is_refused = status == 2 and said.count("\n") == 1 and "Out of memory" not in said
            is_sound &= status == 0 if name.endswith("(read)") else is_refused
            said = " ".join(said.replace(f"{folder}/", "").split())
            print(f"{name:42}{seconds:5.1f} s{megabytes:6.0f} MB  {status} {said:.130}", flush=True)
    sys.exit(not is_sound)


if __name__ == "__main__":
    main()
