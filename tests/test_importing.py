"""Importing the package changes nothing in the process, beyond registering the step."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ici_pymc as ici

# The libraries make changes of their own, so each is put down to the module that asks for it.
IMPORT_ALL = """
import importlib, json, os, pkgutil, sys, traceback, warnings

found = {"filters": [], "environment": []}

def watch(owner, name, changes):
    change = getattr(owner, name)
    def watched(*arguments, **keywords):
        stack = (frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(sys._getframe(1)))
        changes.append(next(module for module in stack if module not in ("os", "collections.abc")))
        return change(*arguments, **keywords)
    setattr(owner, name, watched)

watch(warnings, "filterwarnings", found["filters"])
watch(warnings, "simplefilter", found["filters"])
watch(os, "putenv", found["environment"])
os.environ.setdefault("WATCHED", "yes")

import ici_pymc as ici
ici.System, ici.reconstruct, ici.load
found["has_pymc_early"] = "pymc" in sys.modules
ici.HSBM
from pymc.step_methods import STEP_METHODS
found["steps"] = [step.__name__ for step in STEP_METHODS]
for module in pkgutil.walk_packages(ici.__path__, "ici_pymc."):
    importlib.import_module(module.name)
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """With no home folder, where there is most reason to make changes."""
    environment = os.environ | {
        "PYTHONPATH": str(Path(ici.__file__).parents[1]),
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path_factory.mktemp('pytensor')}",
        "HOME": os.devnull,
    }
    return json.loads(subprocess.check_output([sys.executable, "-c", IMPORT_ALL], env=environment))


@pytest.mark.parametrize("changed", ["environment", "filters"])
def test_none_of_our_modules_changes_the_process(found, changed):
    assert found[changed], "the libraries' changes were not seen either"
    assert [module for module in found[changed] if module.startswith("ici_pymc")] == []


def test_pymc_loads_with_a_distribution_and_then_knows_the_step(found):
    assert not found["has_pymc_early"]
    assert found["steps"].count("EdgeMetropolis") == 1
