import subprocess
import sys
from dataclasses import fields

import pytest
import typer
from typer.testing import CliRunner

from ici_pymc.cli.cascades import cascades
from ici_pymc.errors import InputError
from ici_pymc.readers.options import LogOptions

LOG = (
    "Asset;Out;Kind\n=Mühle;03/04/2024 10:00;auto\nB;03/04/2024 10:02;auto\n"
    "C;03/04/2024 10:03;plan\nB;05/04/2024 09:00;auto\n"
)


@pytest.fixture
def app():
    app = typer.Typer()
    app.command()(cascades)
    return app


def test_data_and_summary_go_to_their_own_streams(app, tmp_path):
    left_out = tmp_path / "left-out.csv"
    arguments = ["-", "--date-order", "dmy", "--where", "Kind=auto", "--left-out", str(left_out)]
    result = CliRunner().invoke(app, arguments, input=LOG.encode(), catch_exceptions=False)
    assert result.stdout == "cascade,node,step\n1,'=Mühle,1\n1,B,2\n2,B,1\n"
    for line in (
        "2 cascades (1 of a single failure)",
        "time column: Out",
        "left out, filtered by --where: 1",
        "failures per cascade: least 1",
        "up to 10 min: 1",
    ):
        assert line in result.stderr
    assert left_out.read_text() == "row,reason,detail\n4,filtered by --where,Kind = plan\n"


def test_the_log_is_never_overwritten(app, tmp_path):
    (log := tmp_path / "log.csv").write_bytes(LOG.encode())
    with pytest.raises(InputError, match="would overwrite"):
        CliRunner().invoke(app, [str(log), "--left-out", str(log)], catch_exceptions=False)


def test_every_log_option_is_a_flag(app):
    flags = {parameter.name for parameter in typer.main.get_command(app).params}
    assert {field.name for field in fields(LogOptions)} <= flags


def test_help_needs_no_heavy_import():
    code = "import sys, ici_pymc.cli.cascades; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
