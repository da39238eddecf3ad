import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ici_pymc

pytestmark = pytest.mark.usefixtures("traces_parsed_once")


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decisions")
    simulation = ici_pymc.simulate(sizes=(1, 2, 2), cascades=12, seed=1)
    simulation.save(folder)
    (folder / "alarms.csv").write_text("node,step\nwater-t1,2\nwater-d1,3\ngas-d1,4\n")
    ici_pymc.reconstruct(
        simulation.cascades, simulation.system, seed=1, cores=1, progress=False
    ).save(folder / "out")
    return folder


@pytest.fixture
def ici(command, work, monkeypatch):
    monkeypatch.chdir(work)
    return lambda line, status=0: command(*line.split(), status=status)


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        (
            "whatif out --fail water-s1 --fail gas-s1 --protect water-t1 --no-leak --window 2",
            lambda r: (
                r.whatif(["water-s1", "gas-s1"], protect="water-t1", leak=False, window=2).nodes
            ),
        ),
        ("whatif out --fail water-s1 --sizes", lambda r: r.whatif("water-s1").sizes),
        ("diagnose out alarms.csv --now 3", lambda r: r.diagnose("alarms.csv", now=3).causes),
        ("upstream out water-d1", lambda r: r.upstream("water-d1")),
        ("explain out --cascade 2", lambda r: r.explain(2)),
        ("explain out --link gas-s1:gas-t1", lambda r: r.explain(link=("gas-s1", "gas-t1"))),
        ("rank out", lambda r: r.rank()),
        ("rank out --sectors", lambda r: r.sector_dependence()),
        ("harden out --budget 2 --links", lambda r: r.harden(2, links=True)),
        ("survey out --budget 3", lambda r: r.survey(3)),
        ("map out --fdr 0.1", lambda r: r.best_network(fdr=0.1)),
    ],
)
def test_a_command_prints_its_methods_table_and_nothing_else(ici, line, answer):
    printed = pd.read_csv(io.StringIO(ici(line).out), dtype={"cascade": str})
    expected = answer(ici_pymc.load("out"))
    assert len(printed)
    pd.testing.assert_frame_equal(printed, expected, check_dtype=False, atol=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("whatif out --fail watr-s1", "Did you mean 'water-s1'"),
        ("whatif out --fail gas-s1 --protect watr-s1", "Did you mean 'water-s1'"),
        ("upstream out watr-s1", "Did you mean 'water-s1'"),
        ("explain out --link watr-s1:water-t1", "Did you mean 'water-s1'"),
        ("whatif out", "--fail"),
        ("diagnose out alarms.csv --now 1", "no failure by --now 1"),
        ("diagnose out alarms.csv --now soon", "--now: 'soon' is not a number"),
        ("diagnose out alarms.csv --missing 1", "--missing must be"),
        ("whatif out --fail gas-s1 --now 2030-01-01", "works in dates"),
        ("explain out", "either"),
        ("rank out --weight customers", "no column"),
        ("harden out --budget 0", "at least 1"),
        ("survey nowhere --budget 1", "not a result folder"),
        ("export out --format tables", "-o"),
        ("export out --format matrix -o nodes.csv", "exists"),
    ],
)
def test_bad_input_ends_in_a_message(ici, line, message):
    printed = ici(line, status=2)
    assert message in printed.err and not printed.out


@pytest.mark.filterwarnings("ignore:GeoJSON places")
@pytest.mark.parametrize("format", ["graphml", "geojson", "matrix", "tables"])
def test_an_export_serves_as_the_truth_and_as_the_map(ici, format):
    ici(f"export out --format {format} --threshold 0.5 -o as-{format}")
    assert json.loads(ici(f"score out as-{format} --json").out)["f1"] == 1
    assert len(ici(f"map out --against as-{format}").out.splitlines()) == 1


def test_an_export_can_go_to_stdout(ici, work):
    ici("export out --format graphml -o best.graphml")
    assert ici("export out --format graphml").out == (work / "best.graphml").read_text()


def test_the_report_holds_the_three_tables(work):
    result, page = ici_pymc.load(work / "out"), (work / "out" / "report.html").read_text("utf-8")

    def first_row(name):
        return page.split(f'<section id="{name}">')[1].split("<tbody>")[1].split("</tr>")[0]

    assert result.rank()["node"][0] in first_row("ranking")
    assert result.survey(1)["target"][0] in first_row("survey")
    assert f"{result.sector_dependence()['failures'][0]:.2f}" in first_row("sectors")


WITHOUT_PYMC = """
import sys
sys.modules |= dict.fromkeys(["pymc", "pytensor", "arviz"])  # so that importing them fails
from ici_pymc.cli.main import app
for line in sys.argv[1:]:
    assert not app(line.split(), standalone_mode=False), line
"""


def test_no_command_waits_for_pymc(work):
    lines = [
        "--help", "cascades cascades.csv",
        "reconstruct cascades.csv --nodes nodes.csv -o light --draws 20 --tune 20 --seed 1"
        " --chains 2 --cores 1",
        "report light", "check light --folds 2 --cores 1", "score light edges.csv",
        "rank light", "whatif light --fail gas-s1", "upstream light gas-d1",
        "explain light --cascade 1", "harden light --budget 1", "survey light --budget 1",
        "map light",
    ]  # fmt: skip
    root = {"PYTHONPATH": str(Path(ici_pymc.__file__).parents[1])}
    script = [sys.executable, "-c", WITHOUT_PYMC, *lines]
    subprocess.run(script, check=True, cwd=work, env=os.environ | root)
