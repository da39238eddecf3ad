import pytest

from ici_pymc.errors import InputError

LOG = (
    "line,kV,Rating,Cause,Start,Duration,Out >5 min\n"
    "A,69,69 kV,Tree fall,02/03/2024 10:00,0:04,no\n"
    "B,138,138kV,Wind,02/03/2024 23:30,1:30,yes\n"
    "C,345,345 kV,tree contact,04/03/2024 00:00,still out,yes\n"
    "D,,n/a,,25/03/2024 08:00,0:05,no\n"
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("kV>=138", "BC"),
        ("kV > 138", "C"),
        ("kV<=138", "AB"),
        (["kV>69", "kV<345"], "B"),
        ("kV<>138", "ACD"),
        ("Rating>100", "BC"),
        ("Rating>100kV", "BC"),
        ("Cause~TREE", "AC"),
        ("Cause contains tree", "AC"),
        ("Cause!~tree", "BD"),
        (["Cause~fall", "Cause=wind"], "AB"),
        ("Start<=2024-03-02", "AB"),
        ("Start>2024-03-02", "CD"),
        ("Start<04/03/2024", "AB"),
        ("Start>=2024-03-02 23:30", "BCD"),
        ("Duration>=5min", "BD"),
        ("Out >5 min=yes", "BC"),
    ],
)
def test_comparisons(where, kept, read):
    cascades = read(LOG, where=where)
    assert "".join(cascades.nodes) == kept
    assert cascades.reading.left_out_by_reason == {"filtered by --where": 4 - len(kept)}


@pytest.mark.parametrize(
    "where",
    [
        *("kV=>138", "kV!<138", "kV>>1", "kV>", "kV>high", "kV*=1", "kV>1 and Cause=Wind"),
        *("Cause!=Wind and kV>1", "Cause>Wind", "Start>soon", "Rating>1MV", "Duration>5", ">5"),
    ],
)
def test_what_is_not_understood_is_refused(where, read):
    with pytest.raises(InputError, match="--where"):
        read(LOG, where=where)


def test_a_cell_that_cannot_be_compared_is_a_bad_row(read):
    log = LOG.replace("B,138,", "B,138/69,")
    with pytest.raises(InputError, match=r"row 3: '138/69'.*--skip-bad-rows"):
        read(log, where="kV>100")
    assert read(log, where=["kV>100", "Cause!=Wind"]).nodes == ("C",)
