import bz2
import datetime
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

from ici_pymc.errors import InputError
from ici_pymc.readers.formats import sizes
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.nodes import read_system
from ici_pymc.system.spec import ModelSpec

LOG = 'cascade,node,step\n1,007,1\n1,"Mühle, Süd",2\n2,NA,1\n2,007,3\n'
STEPS = [{"007": 1, "Mühle, Süd": 2}, {"NA": 1, "007": 3}]
FRAME = pd.read_csv(io.StringIO(LOG), dtype={"node": str}, keep_default_na=False)
RECORDS = FRAME.to_dict("records")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    **{f"separator {s!r}": FRAME.to_csv(index=False, sep=s) for s in ",;\t| "},
    **{e: LOG.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"line end {end!r}": LOG.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": LOG.rstrip(),
    "spaces after commas": LOG.replace(",", ", ").replace(",  Süd", ", Süd"),
    "separator line": "sep=;\n" + FRAME.to_csv(index=False, sep=";"),
    "decomposed accents": LOG.replace("ü", "u\u0308"),
    "code fence": f"```csv\n{LOG}```\n",
    "pandas index": FRAME.to_csv(),
    "gzip": gzip.compress(LOG.encode()),
    "bzip2": bz2.compress(LOG.encode()),
    "xz": lzma.compress(LOG.encode()),
    "zip": zipped(log=LOG),
    "parquet": FRAME.to_parquet(),
    "json lines": FRAME.to_json(orient="records", lines=True),
    **{o: FRAME.to_json(orient=o) for o in ("records", "split", "columns", "index", "table")},
    "json of lists": json.dumps(FRAME.to_dict("list")),
    "json of rows": json.dumps([list(FRAME), *FRAME.values.tolist()]),
    "wrapped json": json.dumps({"links": [{"rel": "self"}], "result": {"items": RECORDS}}),
    "geojson": json.dumps({"features": [{"type": "Feature", "properties": r} for r in RECORDS]}),
    "xlsx": workbook(Notes=[["Read me"]], Log=[["Title"], [], list(FRAME), *FRAME.values.tolist()]),
    "wide": 'event,007,"Mühle, Süd",NA,Notes 1,Total\n1,1,2,,,2\n2,3,-,1,,2\n',
    "netinf": "0,007\n1,Mühle, Süd\n2,NA\n\n0,0,1,100\n2,5,0,70\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cascades(form, read, steps):
    last = 2 if form == "netinf" else 3  # times leave no empty step
    assert steps(read(FORMS[form])) == [STEPS[0], {"NA": 1, "007": last}]


def test_standard_input(monkeypatch, steps):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(LOG.encode()))))
    assert steps(read_cascades("-")) == STEPS


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype("category"),
        FRAME.astype({"cascade": float, "step": "Int64", "node": object}),
        FRAME.set_index(["cascade", "node"]),
        FRAME.pivot(index="cascade", columns="node", values="step"),
    ],
)
def test_data_frames(frame, steps):
    assert steps(read_cascades(frame)) == STEPS


def test_typed_times(read, steps):
    times = pd.to_datetime(["2024-03-10 07:59:50", "2024-03-10 08:00:10", "2024-03-10 08:05:00"])
    zoned = times.tz_localize("UTC").tz_convert("America/Chicago")
    expected = [{"1": 1, "2": 1, "3": 2}]
    for column in (times, zoned, zoned.astype(object), times - times[0]):
        assert steps(read_cascades(pd.DataFrame({"node": [1, 2, 3], "time": column}))) == expected
    rows = [[n, t.date(), t.time()] for n, t in enumerate(times.to_pydatetime(), start=1)]
    assert steps(read(workbook(Log=[["Asset", "Date", "Time"], *rows]))) == expected


def test_a_workbook_at_midnight(read, steps):
    late, midnight = datetime.datetime(2024, 1, 2, 23, 55), datetime.datetime(2024, 1, 3)
    book = workbook(Log=[["Asset", "Start"], ["A", late], ["B", midnight]])
    assert steps(read(book)) == [{"A": 1, "B": 2}]


def test_two_fitting_sheets_need_a_flag(read, steps):
    book = workbook(Jan=[list(FRAME), [1, "A", 1]], Feb=[list(FRAME), [1, "B", 1]])
    with pytest.raises(InputError, match=r"'Jan', 'Feb'.*--sheet"):
        read(book)
    assert steps(read(book, sheet="feb")) == [{"B": 1}]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Подстанция", "cp1251"), ("Mühle", "cp850"), ("変電所", "cp932")]
)
def test_another_encoding_needs_a_flag(name, encoding, read):
    data = f"cascade,node,step\n1,{name},1\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read(data)
    assert read(data, encoding=encoding).nodes == (name,)


def test_wide_and_netinf_keep_nodes_that_never_fail(read):
    assert read("cascade,S1,T1,D1\n1,1,2,\n").nodes == ("D1", "S1", "T1")
    assert read("0,A\n1,B\n2,C\n\n0,0,1,99\n").nodes == ("A", "B", "C")


def test_wide_details(read, saved, steps):
    timed = read(",A,B,C\nx,0,300,\ny,,,\nz,20,,0\n")
    assert steps(timed) == [{"A": 1, "B": 2}, {"A": 1, "C": 1}]
    assert timed.reading.left_out_by_reason == {"no failure": 1}
    remarked = read("run,A,B,C,remark\n1,1,2,,windy\n2,,1,2,calm\n")
    assert remarked.nodes == ("A", "B", "C")
    assert "'remark'" in remarked.reading.notes[0]
    system = read_system(saved("node\nA\nB\n", "nodes.csv"), "utility")
    assert steps(read("a,b\n1,2\n,1\n", system)) == [{"A": 1, "B": 2}, {"B": 1}]
    zeros = "cascade,A,B\n1,0,1\n2,1,0\n"
    with pytest.raises(InputError, match=r"first, or never.*--time-unit"):
        read(zeros)
    assert steps(read(zeros, time_unit="step")) == [{"A": 1, "B": 2}, {"B": 1, "A": 2}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (",,\n,,\n", "is empty"),
        ("cascade,node,step\n", "no rows"),
        (gzip.compress(LOG.encode())[:-9], "cut short"),
        (zipped(a=LOG, b=LOG), "holds 2 files"),
        (FRAME.to_parquet()[:-20], "Parquet"),
        (workbook(Log=[["a"]])[:-30], "damaged"),
        (b"\xd0\xcf\x11\xe0 nothing", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        ("<html><table></table></html>", "web page"),
        ('[{"node": "A", "time": 1},\n]', "comma after the last"),
        ("[]", "no records"),
        ('{"node": "A", "time": 1}\n{"node": ', "line 2"),
        ("0,A\n\n0,0,7,1\n", "row 3: id '7'"),
        ("0,A\n\n0,0,0\n", "pairs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_broken_files_are_named(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_cascades(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_cascades(tmp_path)


def test_limits(monkeypatch, read):
    monkeypatch.setattr(sizes, "MAX_ROWS", 3)
    for content in (LOG, FORMS["parquet"], FORMS["json lines"]):
        with pytest.raises(InputError, match="limit of 3 rows"):
            read(content, model=ModelSpec())
    monkeypatch.setattr(sizes, "MAX_BYTES", 500)
    with pytest.raises(InputError, match="larger than the limit"):
        read(gzip.compress(LOG.encode() * 100), model=ModelSpec())


@pytest.mark.parametrize("title", ["", "Cascades\n", '"Run 1; May",,\n,,\n# id,name\n'])
@pytest.mark.parametrize("ending", ["", ".0"])
def test_netinf_as_a_spreadsheet_saves_it(title, ending, read, steps):
    cascades = read(title + f"0{ending},A\n1{ending},B\n\n1{ending},0,0,99.5\n")
    assert steps(cascades) == [{"B": 1, "A": 2}]
    assert cascades.row.tolist() == [4 + title.count("\n")] * 2


def test_a_header_is_no_title_of_netinf(read, steps):
    assert steps(read("Report\nnode,time\n1,0\n\n2,99\n")) == [{"1": 1, "2": 2}]
