"""Importing the package changes nothing in the process, beyond registering the step."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ici_pymc as ici

# The libraries make changes of their own. So all is imported once, and then our modules again.
IMPORT_TWICE = """
import importlib, json, os, pkgutil, sys, warnings
import ici_pymc as ici

ici.System, ici.reconstruct, ici.load
found = {"PyMC is loaded without need": "pymc" in sys.modules}
modules = [module.name for module in pkgutil.walk_packages(ici.__path__, "ici_pymc.")]
for name in modules:
    importlib.import_module(name)
from pymc.step_methods import STEP_METHODS

def forget():
    for name in [name for name in sys.modules if name.startswith("ici_pymc.distributions")]:
        del sys.modules[name]
    del sys.modules["ici_pymc"]
    STEP_METHODS[:] = [step for step in STEP_METHODS if step.__name__ != "EdgeMetropolis"]

found["steps"] = {}
for name in ("HSBM", "SICascades", "NoisyRecords", "Outages", "build_model"):
    forget()
    getattr(importlib.import_module("ici_pymc"), name)
    found["steps"][name] = [step.__name__ for step in STEP_METHODS].count("EdgeMetropolis")

forget()
for name in modules:
    sys.modules.pop(name, None)
os.environ.clear()
os.environ["HOME"] = os.devnull
warnings.resetwarnings()
from ici_pymc import *
for name in modules:
    importlib.import_module(name)
print(json.dumps(found | {"environment": list(os.environ), "filters": repr(warnings.filters)}))
"""


@pytest.fixture(scope="module")
def found():
    environment = os.environ | {"PYTHONPATH": str(Path(ici.__file__).parents[1])}
    command = [sys.executable, "-c", IMPORT_TWICE]
    return json.loads(subprocess.check_output(command, env=environment))


def test_no_environment_variable_is_set_even_with_no_home(found):
    assert found["environment"] == ["HOME"]


def test_no_warning_filter_is_added(found):
    assert found["filters"] == "[]"


def test_pymc_loads_with_a_distribution_and_then_knows_the_step(found):
    assert not found["PyMC is loaded without need"]
    assert set(found["steps"].values()) == {1}, found["steps"]
