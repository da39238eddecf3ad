"""A result is forwarded, and a folder's name may be a client's."""

import base64
import json
import re
import zlib
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import ici_pymc as ici

CLIENT = "AcmeWaterworks"
QUICK = ["--chains", 2, "--tune", 10, "--draws", 10, "--cores", 1, "--seed", 1]


def all_that_is_in(path):
    """A file's bytes, and whatever is packed in them."""
    yield (data := path.read_bytes())
    if path.suffix == ".nc":
        with xr.open_datatree(path) as tree:
            yield from (repr(group.to_dataset().to_dict()).encode() for group in tree.subtree)
    for packed in re.findall(rb"[A-Za-z0-9+/]{40,}=*", data) if path.suffix == ".html" else ():
        with suppress(ValueError, zlib.error):
            yield (decoded := base64.b64decode(packed))
            yield zlib.decompress(decoded, wbits=47)  # gzip or zlib


def logs_in(folder, parts):
    """Each is called log.csv, and has a row twice."""
    for number, part in enumerate(parts):
        (path := folder / f"{CLIENT}{number}" / "log.csv").parent.mkdir()
        pd.concat([part, part[:1]]).to_csv(path, index=False)
        yield path


@pytest.mark.usefixtures("no_trust_refits")
def test_nothing_that_is_written_names_a_folder(command, tmp_path):
    small, given = ici.example(), tmp_path / CLIENT
    small.save(given)
    small.edges[:1].assign(probability=0).to_csv(given / "known.csv", index=False)
    (given / "aliases.csv").write_text("alias,node\nwell,water-s1\n")
    (given / "mine.toml").write_text('extends = "paper"\n')
    number = small.log["cascade"].astype(int)
    parts = (small.log.assign(cascade=number % 5)[number // 5 == n] for n in (1, 2, 3))
    *logs, more = logs_in(tmp_path, parts)
    files = {"nodes": "nodes.csv", "known": "known.csv", "map": "edges.csv"}
    files |= {"aliases": "aliases.csv", "model": "mine.toml"}
    flags = [word for flag, name in files.items() for word in (f"--{flag}", given / name)]
    first, second = tmp_path / "out" / "first", tmp_path / "out" / "second"
    command("reconstruct", *logs, *flags, *QUICK, "-o", first)
    sampling = ["--chains", 3, "--tune", 5, "--draws", 12, "--max-draws", 12]
    command("update", first, more, *sampling, "--trace-megabytes", 7, "--cores", 1, "-o", second)

    written = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert {"trace.nc", "report.html", "left_out.csv"} <= {path.name for path in written}
    for path in written:
        assert not any(CLIENT.encode() in data for data in all_that_is_in(path)), path.name
    summary = json.loads((second / "summary.json").read_text())
    assert summary["log"]["source"] == "log.csv + log.csv (2) + log.csv (3)"
    assert set(pd.read_csv(second / "left_out.csv")["file"]) == set(
        summary["log"]["source"].split(" + ")
    )
    used = {key: summary["sampling"][key] for key in ("chains", "tune", "draws", "trace_megabytes")}
    assert used == {"chains": 3, "tune": 5, "draws": 12, "trace_megabytes": 7}


def test_an_error_says_which_of_two_namesakes_it_means(command, tmp_path):
    good = pd.DataFrame({"node": ["A", "B"], "time": ["2024-01-01 10:00", "2024-01-01 10:05"]})
    first, second = logs_in(tmp_path, [good, good.replace("2024-01-01 10:05", "soon")])
    said = command("cascades", first, second, status=2).err
    assert "log.csv (2), row 3" in said and f"log.csv (2) is {second}." in said


@pytest.mark.parametrize("folder", [f"/data/{CLIENT}/", f"C:\\Clients\\{CLIENT}\\"])
def test_an_older_result_forgets_its_folder(folder, tmp_path):
    stored = Path(__file__).parents[1] / "results" / "stored" / "format_2"
    trace = xr.load_datatree(stored / "trace.nc", engine="h5netcdf")
    described = json.loads(trace["constant_data"].attrs["described"])
    described["reading"]["source"] = f"{folder}log.csv + {folder}more.csv"
    trace["constant_data"].attrs["described"] = json.dumps(described)
    trace.to_netcdf(tmp_path / "trace.nc", engine="h5netcdf")
    (result := ici.load(tmp_path)).save(tmp_path / "again")
    assert result.summary["log"]["source"] == "log.csv + more.csv"
    for path in (tmp_path / "again").iterdir():
        assert not any(CLIENT.encode() in data for data in all_that_is_in(path)), path.name
