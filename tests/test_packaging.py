"""What is declared is what is used. `.ci/lowest` shows that the lower bounds are true."""

import re
import sys
import tomllib
from pathlib import Path

import grimp
import pytest

from ici_pymc.cli.main import main

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = {name: own for name, own in PROJECT["optional-dependencies"].items() if name != "test"}


def modules_of(requirements):
    return {re.match(r"[\w-]+", text)[0].replace("-", "_") for text in requirements}


def test_every_import_is_declared():
    always = modules_of(PROJECT["dependencies"])
    optional = modules_of(text for extra in EXTRAS.values() for text in extra)
    graph = grimp.build_graph("ici_pymc", include_external_packages=True, cache_dir=None)
    others = {name for name in graph.modules if not name.startswith("ici_pymc")}
    assert "arviz_stats" in others
    assert others - sys.stdlib_module_names <= always | optional


def test_every_dependency_has_a_lower_bound():
    for text in (*PROJECT["dependencies"], *(text for own in EXTRAS.values() for text in own)):
        assert ">=" in text


def printed(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(list(arguments))
    return capsys.readouterr().out


def test_one_version_everywhere(capsys):
    assert printed(capsys, "--version") == f"ici {PROJECT['version']}\n"
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("command", [[], ["reconstruct"], ["export"]])
def test_help_shows_no_type_beside_a_switch(command, capsys):
    assert not re.search(r"<bool>|BOOLEAN", printed(capsys, *command, "--help"))
