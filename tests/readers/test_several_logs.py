import warnings

import numpy as np
import pandas as pd
import pytest

from ici_pymc.cli.main import main
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.updating import joined_cascades

MAY = "node,time\np,2023-05-02 08:00\nq,2023-05-02 08:04\np,2023-05-31 23:40\nq,2023-05-31 23:52\n"
JUNE = "Start,Asset\n2023-05-31 23:40,p\n2023-05-31 23:52,q\n2023-06-01 00:09,r\n"
BOTH = [{"p": 1, "q": 2}, {"p": 1, "q": 2, "r": 3}]
STREAMS = {"delay": "exponential", "repeats": True, "streams": True, "until_restored": True}


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as status:
        main(list(map(str, arguments)))
    return status.value.code, *capsys.readouterr()


def test_overlaps_count_once_and_are_reported(saved, steps, tmp_path):
    files = [saved(MAY, "5.csv"), saved(JUNE, "6.csv")]
    for log in (files, tmp_path / "*.csv", [pd.read_csv(files[0]), files[1]]):
        cascades = read_cascades(log)
        assert steps(cascades) == BOTH
        assert cascades.reading.left_out[["row", "reason", "file"]].values.tolist() == [
            [row, "overlap", "6.csv"] for row in (2, 3)
        ]
    assert "2 row(s) are in another too" in cascades.reading.notes[0]
    assert steps(read_cascades(files, where="node|asset=r")) == [{"r": 1}]


def test_the_command_line(saved, capsys, book):
    files = saved(MAY.replace("node", "Thing"), "5.csv"), saved(JUNE.replace("Asset", "Item"), "6")
    status, out, err = run(capsys, "cascades", *files, "--node-column=Thing", "--node-column=Item")
    assert (status, out.count("\n")) == (0, 6)
    assert "failures from: 2 May 2023 08:00 to 1 Jun 2023 00:09" in err
    assert "row 2: 'p' at '2023-05-02 08:00' is 2 May 2023 08:00" in err
    sheets = {name: [["node", "time"], [name, 5]] for name in "abc"}
    path = saved(book(**sheets), "book.xlsx")
    assert run(capsys, "cascades", path, "--sheet=a", "--sheet=c")[1].count("\n") == 3
    for flags, message in [
        (["--timezone=UTC", "--timezone=CET"], "--timezone is given 2 times"),
        (["--nodes=x", "--nodes=y"], "--nodes is given 2 times"),
        (["--node-column=Thing", "--node-column=Item"], "No log has a column 'Item'"),
        (["--node-column=Thing", "--node-column=time"], "more than one of the columns"),
    ]:
        status, _, err = run(capsys, "cascades", files[0], *flags)
        assert status == 2 and message in err


def test_sheets(read, book):
    sheets = {f"W{n}": [["Title"], ["node", "time"], [f"n{n}", n]] for n in (1, 2, 3)}
    content = book(Notes=[["Read me"]], **sheets)
    assert read(content, sheet=["w1", "W3"]).nodes == ("n1", "n3")
    for sheet in ("all", "W*"):
        assert read(content, sheet=sheet).nodes == ("n1", "n2", "n3")
    assert "not 'Notes'" in read(content, sheet="all").reading.choices["sheet"]
    with pytest.raises(InputError, match="no sheet 'W4'"):
        read(content, sheet=["W1", "W4"])


def test_one_export_settles_the_dates_of_another(saved):
    files = [saved(f"node,time\nA,{day}/2024 10:00\n", day[:2]) for day in ("02/03", "01/25")]
    assert read_cascades(files).reading.choices["failures from"].endswith("3 Feb 2024 10:00")
    with pytest.raises(InputError, match="--date-order"):
        read_cascades([files[0], saved(MAY)])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("node,time\nr,2023-06-01T00:09Z\n", "no known zone.*--timezone"),
        ("node,time\nr,12\n", "has dates, but .* has plain numbers"),
        ("cascade,node,time\n1,r,2023-06-01 00:09\n", "--cascade-column"),
    ],
)
def test_logs_that_do_not_go_together(other, message, saved):
    with pytest.raises(InputError, match=message):
        read_cascades([saved(MAY, "a"), saved(other, "b")])


def test_an_open_outage_is_closed_by_a_later_export_with_seconds(saved):
    coarse = "".join(f"n{n},2023-05-31 10:{n}0,\nm{n},2023-05-31 11:{n}0,\n" for n in range(5))
    fine = "n0,2023-05-31 10:00:20,2023-05-31 10:30:20\n"
    files = [saved("node,out,in\n" + rows, name) for rows, name in ((coarse, "a"), (fine, "b"))]
    streams = read_cascades(files, model={"timing": STREAMS})
    assert (len(streams.node), streams.restored[0]) == (10, 1800)


def test_a_missing_month_is_pointed_out_in_streams(saved):
    files = [saved(f"node,time\np,2023-0{month}-13 10:00\n", str(month)) for month in (1, 3)]
    assert "59 days between" in read_cascades(files, model="alarms").reading.notes[0]


def test_cascade_names_across_files(saved, steps):
    def of(*bodies):
        files = [saved("cascade,node,step\n" + rows, str(n)) for n, rows in enumerate(bodies)]
        return steps(read_cascades(files))

    first = "1,A,1\n1,B,2\n2,B,1\n"
    assert (
        of(first, "2,B,1\n2,A,2\n") == of(first, "2,A,2\n") == [{"A": 1, "B": 2}, {"B": 1, "A": 2}]
    )
    assert len(of(first, "1,B,1\n1,A,2\n2,A,1\n")) == 4  # each counts from 1


def updated(saved, old, new, timing=None, **options):
    spec = read_model({"timing": timing or {}})
    logs = [
        read_cascades(saved(text, name), model=spec, **options)
        for text, name in ((old, "old"), (new, "new"))
    ]
    with warnings.catch_warnings(action="ignore", category=ICIWarning):
        return joined_cascades(*logs, spec.timing)


def test_an_update_counts_an_overlap_once(saved, steps):
    cascades = updated(saved, MAY, JUNE)
    assert steps(cascades) == BOTH and cascades.reading.left_out_by_reason == {"overlap": 2}
    assert "2 failure(s) were there already" in cascades.reading.notes[-1]
    with pytest.raises(InputError, match="already in the result"):
        updated(saved, MAY, MAY)
    header = "cascade,node,step\n"
    assert (
        steps(updated(saved, header + "1,p,1\n1,q,2\n2,p,1\n", header + "2,p,1\n2,q,2\n2,r,3\n"))
        == BOTH
    )


@pytest.mark.parametrize("timing", [STREAMS, {"until_restored": True}, {"delay": "weibull"}])
def test_an_update_equals_reading_both(timing, saved):
    def log(*rows):
        lines = (f"{s},{n},2023-05-31 {a},{b and '2023-05-31 ' + b}\n" for s, n, a, b in rows)
        return "site,node,out,in\n" + "".join(lines)

    old = log(("x", "p", "01:00", "01:01"), ("y", "p", "09:00", "09:02"), ("y", "q", "09:10", ""))
    new = log(("y", "q", "09:10", "09:15"), ("y", "r", "09:20", ""), ("y", "p", "15:00", "15:30"))
    found = updated(saved, old, new, timing, site_column="site")
    files = [saved(old, "old"), saved(new, "new")]
    expected = read_cascades(files, model={"timing": timing}, site_column="site")
    for name in ("cascade", "node", "time", "restored", "began", "site"):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name), name)
