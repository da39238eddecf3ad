"""The settings that read an export are saved, and remembered."""

import datetime
import json

import pytest

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.inputs import read_inputs, read_like
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.options import LogOptions

HEADER = "Thing,Start,End,Type\n"
MAY = HEADER + (
    "Bay 1,13/05/2024 10:00,13/05/2024 11:00,Auto\nB,13/05/2024 10:05,13/05/2024 11:00,Auto\n"
    "C,20/05/2024 10:00,20/05/2024 11:00,Plan\n"
)
JUNE = MAY.replace("13/05", "03/06").replace("20/05", "04/06")
FLAGS = {
    "node_column": "Thing",
    "where": {"Type": "Auto"},
    "timezone": "Europe/Berlin",
    "aliases": {"Bay 1": 'Mühle "A"'},
}
THIRD_OF_JUNE = datetime.datetime(2024, 6, 3, 8, tzinfo=datetime.UTC).timestamp()


def test_saved_settings_read_the_next_export(read, tmp_path):
    read(MAY, **FLAGS, observed_until="2024-05-31").reading.save_settings(file := tmp_path / "s")
    june = read(JUNE, settings=file)
    assert june.nodes == ("B", 'Mühle "A"') and june.stamp[0] == THIRD_OF_JUNE
    assert read(JUNE, settings=file, where="Type=Plan").nodes == ("C",)


def test_the_command_saves_and_takes_them(command, saved, tmp_path):
    flags = "--node-column", "Thing", "--where", "Type=Auto"
    may = command("cascades", saved(MAY), *flags, "--save-settings", tmp_path / "s")
    assert command("cascades", saved(JUNE), "--settings", tmp_path / "s").out == may.out
    said = command("cascades", log := saved(MAY), "--save-settings", log, status=2).err
    assert "would overwrite" in said


def test_a_further_log_is_read_as_the_fitted_one_was(saved):
    system, fitted = read_inputs(saved(MAY), options=LogOptions(**FLAGS))
    assert json.loads(json.dumps(fitted.reading.settings)) == fitted.reading.settings
    assert read_like(saved(JUNE), system, fitted).stamp[0] == THIRD_OF_JUNE
    with pytest.warns(ICIWarning, match="no column for --where"):
        other = read_like(saved("node,time\nB,06/13/2024 10:00\n"), system, fitted)
    assert other.stamp[0] == THIRD_OF_JUNE + 10 * 86400


def test_a_saved_sheet_is_used_where_there_is_one(read, book):
    sheets = {name: [["node", "time"], [name, 5]] for name in "ab"}
    settings = read(book(**sheets), sheet="b").reading.settings
    assert read(book(**sheets), settings=settings).nodes == ("b",)
    assert read("node,time\nc,5\n", settings=settings).nodes == ("c",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node_colum = 'a'", "s.toml.*Did you mean 'node_column'"),
        ("date_order = 3", "s.toml: --date-order"),
        ("= 3", "not valid TOML"),
    ],
)
def test_bad_settings_name_their_file(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_cascades(saved(MAY), settings=saved(text, "s.toml"))
