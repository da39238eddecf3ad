"""The manual's examples are true: `pytest docs`.

A `console` block is run, and must print the lines that it shows. All such blocks share the first
tutorial's fit, which is cut short. The second tutorial's Python is run too. Every other command is
parsed, and every other call is checked against its signature.
"""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

import ici_pymc as ici
from ici_pymc.cli.main import app, main
from ici_pymc.readers.options import LogOptions

ROOT = Path(__file__).parents[1]
FIT, PYMC = (ROOT / "docs/tutorials" / f for f in ("export-to-decision.md", "paper-in-pymc.md"))
PAGES = [FIT, ROOT / "README.md", *sorted(set((ROOT / "docs").rglob("*.md")) - {FIT})]
SHORT = ["--chains", "2", "--tune", "60", "--draws", "40", "--cores", "1"]
COMMANDS = get_command(app).commands

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def arguments(line):
    """What follows `ici`, up to a comment or a redirection."""
    return shlex.split(re.search(r"\bici (.*)", line)[1].partition(" > ")[0], comments=True)


def run(page, capsys):
    for block in blocks(page, "console"):
        command, *shown = block.splitlines()
        words = arguments(command)
        with pytest.raises(SystemExit, match=r"^0$"):
            main(words + SHORT if words[0] == "reconstruct" else words)
        printed = "".join(capsys.readouterr()).splitlines()
        assert set(shown) <= set(printed), command


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    (folder / "examples").symlink_to(ROOT / "examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


@pages_with("console")
def test_the_commands_run(page, clone, capsys):
    if page != FIT and not (clone / "out").exists():
        run(FIT, capsys)
    run(page, capsys)


def test_the_tutorial_in_pymc_runs(clone):
    exec("\n".join(blocks(PYMC, "python")), names := {})
    assert len(names["system"].link_names) == 133
    assert names["result"].score("examples/small/edges.csv").f1 > 0.9
    for name, true in {"density": 0.5, "spread": 0.4}.items():
        low, high = names["trace"].posterior[name].quantile([0.025, 0.975])
        assert low < true < high


@pages_with("sh")
def test_the_other_commands_parse(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        if re.search(r"(^|/)ici ", line):
            name, *words = arguments(line)
            COMMANDS[name].make_context(name, words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_flags_in_the_text_exist(page):
    prose = re.sub(r"```.*?```|\]\(.*?\)", "", page.read_text("utf-8"), flags=re.S)
    for code in re.findall(r"`((?:ici |--)[^`]*)`", prose):
        named = COMMANDS.get(code.split()[1]) if code.startswith("ici ") else None
        commands = [named] if named else COMMANDS.values()
        known = {flag for command in commands for p in command.params for flag in p.opts}
        assert set(re.findall(r"(?<!\S)--[\w-]+", code)) <= known | {"--help"}, code


@pages_with("python")
def test_the_calls_fit_their_signatures(page):
    owners = {"ici": ici, "result": ici.Reconstruction}
    for node in ast.walk(ast.parse("\n".join(blocks(page, "python")))):
        match node:
            case ast.Call(func=ast.Attribute(value=ast.Name(id=owner), attr=name)) if (
                owner in owners
            ):
                own = [None] if owner == "result" else []
                keywords = {keyword.arg: None for keyword in node.keywords}
                signature = inspect.signature(getattr(owners[owner], name))
                bound = signature.bind(*own, *node.args, **keywords)
                assert set(bound.arguments.get("log_options", ())) <= set(vars(LogOptions()))
