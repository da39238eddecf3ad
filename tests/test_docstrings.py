"""The examples in the docstrings of the main functions and of the result are true."""

import doctest

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")

FUNCTIONS = "read_system", "read_cascades", "simulate", "example", "compare", "load"
METHODS = [name for name in dir(ici.Reconstruction) if not name.startswith("_")]
DOCUMENTED = {name: getattr(ici, name) for name in (*FUNCTIONS, "Reconstruction")} | {
    name: member
    for name in METHODS
    if callable(member := getattr(ici.Reconstruction, name)) or name == "model"
}


def run(name, member, names):
    test = doctest.DocTestParser().get_doctest(member.__doc__, names, name, None, None)
    assert test.examples, f"{name} has no example"
    assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
    return test.globs


@pytest.fixture(scope="module")
def names():
    """The other examples go on from that of `reconstruct`, which makes `small` and `result`."""
    return run("reconstruct", ici.reconstruct, {"ici": ici, "np": np, "pd": pd})


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(name, DOCUMENTED[name], names)
    plt.close("all")
