"""Small files that stand for huge tables. `benchmarks.refusals` has them at full size."""

import bz2
import gzip
import io
import json
import lzma
import sys

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from benchmarks.fuzz.targets import open_document_parts, open_document_row, workbook_parts, zipped
from benchmarks.refusals import HEAD, ROW, graphml_of_defaults, parquet_of, workbook
from ici_pymc import InputError, read_cascades, read_system
from ici_pymc.readers.formats import sizes
from ici_pymc.system.spec import ModelSpec

LONG = HEAD + ROW * 100_000


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(sizes, "ANY_BYTES", 10_000)
    monkeypatch.setattr(sizes, "ANY_CELLS", 1000)


@pytest.mark.parametrize(
    "content",
    [
        lambda: gzip.compress(LONG),
        lambda: bz2.compress(LONG),
        lambda: lzma.compress(LONG),
        lambda: zipped({"log.csv": LONG}),
        lambda: zipped({"a.shp": LONG, "a.dbf": b""}),
        lambda: gzip.compress(zipped({"[Content_Types].xml": LONG})),
        lambda: parquet_of("1", 100_000, 5),
        lambda: parquet_of("A" * 1000, 5000),
    ],
)
def test_packed_files(content, small_limits, saved):
    with pytest.raises(InputError, match="unpacks to more than the limit of 250 times"):
        read_system(saved(content()), "utility")


@pytest.mark.parametrize(
    "content",
    [
        lambda: HEAD + ROW * 500 + b"," * 500,
        lambda: HEAD + b'1, "A",1\n' * 500 + b"," * 500,
        lambda: json.dumps([{f"key {n}": 1} for n in range(100)]),
        lambda: json.dumps({"features": [{"properties": {"node": n, n: 1}} for n in range(100)]}),
        lambda: graphml_of_defaults(200, 1000),
        lambda: workbook("Z1000"),
    ],
)
def test_tables_of_little_but_blanks(content, small_limits, saved):
    with pytest.raises(InputError, match="nearly all blank, which is over the limit"):
        read_system(saved(content()), "utility")


def test_full_tables_pass_the_same_limits(small_limits, read):
    frame = pd.DataFrame({"cascade": range(3000), "node": "A", "step": 1})
    for content in (gzip.compress(frame.to_csv(index=False).encode()), frame.to_parquet()):
        assert len(read(content)) == 3000


def test_a_stray_cell_in_a_workbook(read, steps):
    cascades = read(workbook("C5000"))
    assert steps(cascades) == [{"A": 1, "B": 2}]
    assert cascades.reading.left_out_by_reason == {"blank row": 4996, "footer": 1}
    repeated = open_document_parts(open_document_row("a", repeated=10**6, each=10**4))
    for content in (workbook("XFD1048576"), zipped(repeated)):
        with pytest.raises(InputError, match=r"stray cell|not a readable workbook"):
            read(content)


def test_a_table_away_from_the_corner_keeps_its_rows_and_merged_cells(read, book):
    rows = [[], [], [None, None, "cascade", "node", "step"]]
    rows += [[None, None, 7, "A", 1], [], [None, None, None, "B", 2]]
    cascades = read(book(merged=["C4:C6"], Log=rows))
    assert (cascades.names, cascades.row.tolist()) == (("7",), [4, 6])


def test_merged_cells_that_overlap(read):
    parts, sheet = workbook_parts(), "xl/worksheets/sheet1.xml"
    last = b'<row r="9000"><c r="A9000"><v>1</v></c></row></sheetData>'
    parts[sheet] = parts[sheet].replace(b"</sheetData>", last)
    parts[sheet] = parts[sheet].replace(
        b"<mergeCell ", b'<mergeCell ref="A3:D9000"/>' * 50 + b"<mergeCell "
    )
    with pytest.raises(InputError, match="merged cells overlap"):
        read(zipped(parts))


def test_rows_and_lines_are_counted_before_any_are_parsed(monkeypatch, read):
    monkeypatch.setattr("ici_pymc.readers.formats.detection.Text", None)
    monkeypatch.setattr(sizes, "MAX_ROWS", 50)
    monkeypatch.setattr(sizes, "MAX_LINE_BYTES", 100)
    with pytest.raises(InputError, match="line 2: it is longer than the limit"):
        read(HEAD + b"," * 200)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(endless := io.BytesIO(LONG)))
    with pytest.raises(InputError, match="standard input has more than the limit of 50 rows"):
        read_cascades("-")
    assert endless.tell() < 500


def test_the_lines_of_one_json_document_are_no_rows(monkeypatch, read, steps):
    monkeypatch.setattr(sizes, "MAX_ROWS", 3)
    records = [{"cascade": 1, "node": "A", "step": 1}, {"cascade": 1, "node": "B", "step": 2}]
    for document in (records, {"data": records}):
        assert steps(read(json.dumps(document, indent=1), model=ModelSpec())) == [{"A": 1, "B": 2}]


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_without_dictionaries(encoding, read, steps):
    table = pa.table({"cascade": [1, 1], "node": ["A", "B"], "step": [1, 2], "tags": [["x"], []]})
    written = io.BytesIO()
    parquet.write_table(table, written, use_dictionary=False, column_encoding={"node": encoding})
    assert steps(read(written.getvalue())) == [{"A": 1, "B": 2}]


def test_too_many_columns_and_too_long_a_model_file(read, saved):
    with pytest.raises(InputError, match="limit of 200,000 columns"):
        read("," * 200_000 + "a\n")
    with pytest.raises(InputError, match="limit of 1 MiB for a model file"):
        read(HEAD + ROW, model=saved("#" * (2**20 + 1), "model.toml"))
