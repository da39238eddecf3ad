"""The readers in five groups, each with sound files to start from. All of these are made up."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd

from ici_pymc import System, read_cascades, read_system
from ici_pymc.readers.links import read_links
from ici_pymc.readers.model_file import SHIPPED


@dataclass(frozen=True)
class Case:
    reader: str  # of READERS
    files: dict[str, bytes]
    options: dict[str, Any] = field(default_factory=dict)
    packing: str = ""  # of PACKINGS, so that what is inside can be changed

    def run(self, folder: Path) -> None:
        """In an empty folder."""
        files = {"packed": PACKINGS[self.packing](self.files)} if self.packing else self.files
        for name, content in files.items():
            (folder / name).write_bytes(content)
        READERS[self.reader]([folder / name for name in files], **self.options)


def zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


NODES = """node,sector,level,lon,lat,monitored,kV
A,power,supply,-90.1,35.1,yes,230
B,power,transmission,-90.2,35.2,yes,115
C,power,demand,-90.3,35.15,yes,12.5
D,water,supply,-90.0,35.0,yes,
E,water,demand,-90.4,35.3,no,
"""
LOG = """Asset,Out,Restored,Type,kV,site
A,2024-03-14 21:05:00,2024-03-14 23:00:00,Auto,230,north
B,2024-03-14 21:09:30,2024-03-15 01:00:00,Auto,115,north
C,2024-03-20 02:30:00,still out,Plan,12.5,south
A,2024-11-03 03:30:00,2024-11-03 04:00:00,Auto,230,south
"""
STEPS = "cascade,node,step\n1,A,1\n1,B,2\n2,C,1\n2,A,3\n"
NETINF = '0,A\n1,B\n2,"C"\n\n0,0,1,300.5\n7;2,0,0,60,1,90\n'


@cache
def _system() -> System:
    return read_system(pd.read_csv(io.StringIO(NODES)), "utility")


def _as_links(path: Path) -> None:
    read_links(path, also=["need"], among=_system().nodes)


def _as_network(path: Path, model: str = "utility") -> None:
    try:
        _as_links(path)
    finally:
        read_system(path, model)


def _as_model(path: Path) -> None:
    system = read_system(pd.read_csv(io.StringIO(NODES)), path)
    read_cascades(pd.read_csv(io.StringIO(LOG)), system)


READERS: dict[str, Callable[..., object]] = {
    "log": lambda paths, **options: read_cascades(paths, **options).to_frame(),
    "log of a system": lambda paths, **options: read_cascades(paths, _system(), **options),
    "aliases": lambda paths: read_cascades(pd.read_csv(io.StringIO(STEPS)), aliases=paths[0]),
    "nodes": lambda paths, model="utility": read_system(paths[0], model),
    "links": lambda paths: _as_links(paths[0]),
    "known": lambda paths: read_system(paths[0], "utility", known=paths[1]),
    "map": lambda paths: read_system(paths[0], "utility", map=paths[1]),
    "network": lambda paths: _as_network(paths[0]),
    "folder": lambda paths, **options: _as_network(paths[0].parent, **options),
    "model": lambda paths: _as_model(paths[0]),
}
PACKINGS: dict[str, Callable[[dict[str, bytes]], bytes]] = {
    "zip": zipped,
    "gzip": lambda files: gzip.compress(b"".join(files.values()), mtime=0),
    "bzip2": lambda files: bz2.compress(b"".join(files.values())),
    "xz": lambda files: lzma.compress(b"".join(files.values()), preset=0),
}
# Any of these may be added to the reading of a log.
LOG_OPTIONS: dict[str, list[Any]] = {
    "timezone": ["America/Chicago", "Asia/Shanghai", "+05:30", "Australia/Lord_Howe"],
    "date_order": ["dmy", "mdy", "ymd"],
    "time_unit": ["step", "excel", "ns", "ms", "s", "min", "d"],
    "repeated_hour": ["first", "second"],
    "decimal": [",", "."],
    "encoding": ["cp1251", "utf-16", "shift_jis", "utf-7", "unicode_escape"],
    "format": ["long", "wide", "netinf", "failures"],
    "cascade_gap": ["0s", "1e-9", "5", "1d", "1e300"],
    "step_gap": ["0s", "1e-300", "5", "1h"],
    "observed_from": ["2024-03-14", "0", "2024-03-14 21:06", "0001-01-01"],
    "observed_until": ["2024-12-31", "2", "1e18", "9999-12-31"],
    "where": ["Type=Auto", "kV>=100", "Out<2024-04-01", "Duration>5min", "Asset!~B", "step<3"],
    "duration_unit": ["ms", "h"],
    "down_at": ["5", "<0.9", "open", "!=OK"],
    "absent": ["up", "unchanged"],
    "site_column": ["site"],
    "split": [";", " -"],
    "skip_bad_rows": [True],
    "names_only": [True],
}


def _case(reader: str, *texts: str, **options: Any) -> Case:
    return Case(reader, {f"file{n}": text.encode() for n, text in enumerate(texts)}, options)


def _features(*features: tuple[dict[str, Any], dict[str, Any] | None]) -> str:
    listed = [{"type": "Feature", "properties": own, "geometry": shape} for own, shape in features]
    return json.dumps({"type": "FeatureCollection", "features": listed}, indent=0)


POINT = {"type": "Point", "coordinates": [-90.1, 35.2]}
AREA = {"type": "Polygon", "coordinates": [[[-90, 35], [-91, 35], [-91, 36], [-90, 35]]]}


def logs() -> list[Case]:
    frame = pd.read_csv(io.StringIO(LOG))
    timed = [
        "3/14/24 9:05 PM|3/14/24 9:07 PM|11/3/24 1:30 AM",
        "14-Mar-24 21:05|March 14th 2024 21:09|14. März 2024 22:00",
        "2024-03-14T21:05:00+01:00|2024-03-14T21:05:00.123456Z|2024-03-14T21:05-0500",
        "2024-03-14 21:05 EDT|2024-03-14 21:05 (CST)|2024-03-14 21:05 America/Chicago",
        "20240314210500|20240314210900|20240315000000",
        "45365.878472|45365.88|45366.5",
        "1710450300000|1710450400000|1710550300000",
        "0|12.5|4000",
    ]
    texts = [
        "asset,time\n" + "".join(f"{n},{t}\n" for n, t in zip("ABC", row.split("|"), strict=True))
        for row in timed
    ]
    texts += [
        LOG,
        STEPS,
        "Outages 2024;;\n;;\nASSET;Date;Time\n;dd.mm.yyyy;hh:mm\nA;16.02.2024;21:00:00\n"
        '"B; east";16.02.2024;21:03:00\nTotal;2;\nGenerated: today;;\n',
        "node\tStart (UTC)\tTime zone\nA\t2024-03-14 21:05\t-5\nB\t2024-03-14 21:07\t5.5\n",
        "node,time,tz,lon,lat,sector,Customers\nA,2024-03-14 21:05,ET,-90,35,power,1200\n"
        "B,2024-03-14 21:07,UTC+1,-91,36,water,7\n",
        "cascade,A,B,C\n1,1,2,\n2,,1,2\n3,NA,-1,1\n",
        "cascade,step,node,state\n1,1,A,1\n1,1,B,0\n1,2,A,1\n1,2,B,1\n",
        "cascade,node,step,observed_until\nx,A,0,3\nx,B,2,3\ny,B,1,\n",
        *(frame.to_json(orient=form) for form in ("records", "split", "columns", "index", "table")),
        frame.to_json(orient="records", lines=True),
        _features(
            ({"asset": "A", "time": 1710450300}, POINT), ({"asset": "B", "time": 17e8}, AREA)
        ),
    ]
    lasting = "Asset,Out,Duration\nA,2024-03-14 21:05,1:30\nB,2024-03-14 21:07,2:05\n"
    spelled = "Asset,Out,Duration\nA,2024-03-14 21:05,1h 30min\nB,2024-03-14 21:07,PT1H30M\n"
    counts = "node,time,out\n" + "".join(
        f"{node},2024-03-14 0{hour}:00,{(hour + at) % 3 * 40}\n"
        for hour in range(4)
        for at, node in enumerate("AB")
    )
    restoring = {"extends": "utility", "timing": {"until_restored": True, "repeats": True}}
    return [
        *(_case("log", text) for text in texts),
        *(_case("log", text, model="outages") for text in (LOG, lasting, spelled)),
        *(_case("log", counts, state_column="out", model=m) for m in ("outages", restoring)),
        _case("log", LOG, model="alarms", site_column="site"),
        _case("log", LOG, model=restoring, where=["kV>=100", "Out<2024-12-01"]),
        _case("log", LOG, LOG.replace("03-", "04-"), model="outages"),
        _case("log", STEPS, STEPS.replace("A", "D")),
        _case("log of a system", LOG),
    ]


def networks() -> list[Case]:
    graphml = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="name"/>
<key id="x" for="node" attr.name="x"><default>1.5</default></key>
<key id="y" for="node" attr.name="y"><default>2</default></key>
<key id="p" for="edge" attr.name="probability"><default>1</default></key>
<graph edgedefault="undirected">
<node id="n0"><data key="a">A</data><data key="x">3</data></node>
<node id="n1"><data key="a">B</data></node>
<edge source="n0" target="n1" directed="false"><data key="p">0.5</data></edge>
<edge source="n1" target="n0"/>
</graph></graphml>"""
    folder = {
        "PowerNodes.csv": b"ID,X,Y,Node Type,Demand\n0,-90,35,Gate Station,5\n1,-91,36,Other,\n",
        "PowerArcs.csv": b"ID,Start Node,End Node\n0,0,1\n",
        "WaterNodes.csv": b"ID,Node,Sector,Level,X,Y,Coordinates\n"
        b"0,Well,water,supply,1,2,planar\n1,Tap,water,demand,3,4,planar\n",
        "WaterArcs.csv": b"ID,Start Node,End Node,Directed,Probability\n0,0,1,yes,0.5\n",
        "Interdep.csv": b"Dependee Node,Dependee Network,Depender Node,Depender Network\n"
        b"1,Power,0,Water\n",
    }
    ends = {"source": "A", "target": "B", "probability": 0.5}
    return [
        _case("log", NETINF),
        _case("log", NETINF.replace("7;", "").replace(",", "\t"), format="netinf"),
        _case("network", "0,A\n1,B\n2,C\n\n0,1\n1,2,0.5\n"),
        _case("network", graphml),
        _case("network", _features(({"node": "A"}, POINT), ({"node": "B"}, AREA), (ends, None))),
        _case("network", "source\\target,A,B\nA,0,0.5\nB,1,0\n"),
        _case("network", ";A;B\nA;0;0,5\nB;1;0\n"),
        Case("folder", folder),
        Case("folder", folder, {"model": "paper"}),
    ]


def tables() -> list[Case]:
    links = "source,target,probability,need\nA,B,1,1\nB,C,0.25,1\nC,D,no,2\nD,E,80%,\n"
    frame = pd.read_csv(io.StringIO(NODES))
    return [
        *(_case("nodes", NODES, model=model) for model in ("paper", "utility", "outages")),
        _case("nodes", "Assets;;\nName;X;Y\nA;1,5;2\nB;3;1.200,5\nTotal;;\n"),
        _case("nodes", frame.to_json(orient="records", indent=1)),
        _case("nodes", _features(({"name": "A"}, POINT), ({"name": "B"}, AREA))),
        _case("links", links),
        _case("links", "from to\nA B\nB C\n"),
        _case("known", NODES, links),
        _case("map", NODES, links),
        _case("aliases", "alias,node\nA,Bus 1\nB,Bus 2\nBus 2,Station\n"),
    ]


def models() -> list[Case]:
    changed = """extends = "file1"
name = "mine"
[structure]
levels = ["supply", "transmission", "demand"]
within = [["supply", "transmission"], ["transmission", "demand"]]
interdependencies = [["power", "water"]]
level_names = {"Pump Station" = "demand"}
[density]
mean = -2.5
same = ["sector"]
difference = ["kV"]
[spread]
by = "link"
median = 0.3
sd = 1.0
[leak]
value = 0.01
hazard = "kV"
[timing]
duration = 3
[records]
missed = "learn"
late = 0.1
"""
    return [
        *(_case("model", path.read_text("utf-8")) for path in sorted(SHIPPED.glob("*.toml"))),
        _case("model", changed, 'extends = "utility"\n'),
        _case("model", 'extends = "outages"\n[needs]\nproviders = 2\nbackup = 3600.0\n'),
        _case("model", 'extends = "alarms"\ntiming.horizon = 60.0\ndensity.blocks = 0\n'),
    ]


def workbook_parts() -> dict[str, bytes]:
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Outages"])
    book.active.append(["Asset", "Out", "Type", "Duration"])
    for minute, node in enumerate("ABC"):
        start = datetime.datetime(2024, 3, 14, 21, minute)
        book.active.append([node, start, "Auto", datetime.timedelta(hours=1)])
    book.active.merge_cells("C3:C5")
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        names = (name for name in archive.namelist() if not name.startswith(("doc", "xl/theme")))
        return {name: archive.read(name) for name in names}


def open_document_parts(rows: str) -> dict[str, bytes]:
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>\n"
        f'<table:table table:name="Log">\n{rows}\n</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return {
        "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": b"<manifest/>",
        "content.xml": content.encode(),
    }


def open_document_row(*texts: str, repeated: int = 1, each: int = 1) -> str:
    cells = "".join(
        f'<table:table-cell table:number-columns-repeated="{each}" table:number-rows-spanned="1"'
        + (f' office:value-type="string"><text:p>{text}</text:p>' if text else ">")
        + "</table:table-cell>"
        for text in texts
    )
    return f'<table:table-row table:number-rows-repeated="{repeated}">{cells}</table:table-row>\n'


def packed() -> list[Case]:
    frame = pd.read_csv(io.StringIO(LOG), parse_dates=["Out"])
    rows = "".join(open_document_row(*line.split(",")) for line in STEPS.splitlines())
    plain = {"log.csv": LOG.encode()}
    return [
        Case("log", workbook_parts(), packing="zip"),
        Case("log", workbook_parts(), {"sheet": "all", "model": "outages"}, "zip"),
        Case("log", open_document_parts(rows), packing="zip"),
        Case("log", {"file": zipped(workbook_parts())}),
        Case("log", {"file": frame.to_parquet(compression=None)}),
        Case("log", {"file": frame.astype({"Asset": "category"}).set_index("Out").to_parquet()}),
        Case("nodes", {"file": zipped({"nodes.csv": NODES.encode()})}),
        *(Case("log", {"file": pack(plain)}) for pack in PACKINGS.values()),
    ]


TARGETS = {target.__name__: target for target in (logs, networks, tables, models, packed)}
