import gc
import os
import sys
from copy import deepcopy
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The workers fill the cores already.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# uv installs no bytecode, so without this every subprocess would compile all that it imports.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Numba and PyTensor keep millions of objects, which the default would walk far too often.
gc.set_threshold(100_000, 20, 100)


def pytest_collection_modifyitems(items):
    """Run last, the notebooks would leave a worker idle. Run first, they would find no cache."""
    notebooks = [item for item in items if item.get_closest_marker("notebook")]
    items[:] = [item for item in items if item not in notebooks]
    place = len(items) // 4
    items[place:place] = notebooks


@pytest.fixture(scope="session", autouse=True)
def no_compiling_ahead():
    """The workers fill the cores already."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ici_pymc.api.first_run.MOST_HELPERS", 0)
        yield


@pytest.fixture(scope="module", autouse=True)
def few_draws_for_the_first_screen():
    """Every saved result has a report, and only the tests of that read these figures."""
    from ici_pymc.decisions.outlook import outlook
    from ici_pymc.families.protocol import budget

    def on_few_draws(forecaster, *others):
        with pytest.MonkeyPatch.context() as patch:
            count = min(budget.stored_draws(forecaster.fit), 3)
            patch.setattr(budget, "stored_draws", lambda _: count)
            return outlook(forecaster, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ici_pymc.api.decisions.outlook", on_few_draws)
        yield


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared/data) is not beside this checkout")
    return folder


@pytest.fixture
def command(capsys):
    """Runs `ici` in this process, checks its status, and gives what it printed."""
    from ici_pymc.cli.main import main

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


@pytest.fixture
def no_trust_refits(monkeypatch):
    """For tests that look at the links alone. The result's trust is that of an untested fit."""
    monkeypatch.setattr("ici_pymc.api.judgements.Judgements._trials", lambda *_: None)


@pytest.fixture
def no_report(monkeypatch):
    """For tests that save a result and never read its page, which is then one word."""
    monkeypatch.setattr("ici_pymc.Reconstruction.report", lambda _: "page")


@pytest.fixture(scope="module")
def traces_parsed_once():
    """For modules that load one result many times. A file with other bytes is parsed anew."""
    from ici_pymc.storage import folder

    parse, trees = folder.read_trace, {}

    def read_trace(path):
        if (key := path.read_bytes()) not in trees:
            trees[key] = parse(path)
        return deepcopy(trees[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "read_trace", read_trace)
        yield
