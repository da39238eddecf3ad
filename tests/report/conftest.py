import shutil
import warnings

import numpy as np
import pytest

import ici_pymc as ici
from ici_pymc.families.cascades.forecasting import CascadeForecaster
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.storage.node_table import node_table
from tests.report.reader import IMAGE, LONG, SCRIPT, Reader

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
NAMES = {
    "water-s1": IMAGE, "power-d1": SCRIPT, "gas": f"gas {IMAGE}", "gas-t1": LONG,
    "water-t1": "W4", "water-t2": "W40", "power-t1": "P28", "gas-d1": "a:b -> c",
}  # fmt: skip


@pytest.fixture(scope="session")
def result():
    """Awkward names, water's assets all on one spot, an asset that never fails, and rows that are
    left out for two reasons."""
    simulation = ici.simulate(sizes=(1, 2, 3), cascades=30, seed=2)
    log = simulation.cascades.to_frame().replace(NAMES).assign(kind="fault")
    for row in [("1", IMAGE, 1, IMAGE)] * 12 + [tuple(log.iloc[0])]:
        log.loc[len(log)] = row
    nodes = node_table(simulation.system.nodes).replace(NAMES)
    nodes.loc[len(nodes)] = "spare", "power", "supply"
    places = np.random.default_rng(0).random((len(nodes), 2))
    nodes[["x", "y"]] = np.where((nodes[["sector"]] == "water").to_numpy(), 0.5, places)
    with warnings.catch_warnings(action="ignore"):
        return ici.reconstruct(
            log, nodes, model="utility", where={"kind": "fault"}, chains=2, draws=100, tune=50,
            seed=1, cores=1, progress=False,
        )  # fmt: skip


@pytest.fixture(scope="session")
def html(result):
    return result.report()


@pytest.fixture(scope="module")
def few_draws_for_the_first_screen():
    """Here it has them all."""


@pytest.fixture(autouse=True)
def brief_commands(monkeypatch):
    """Fewer runs, and none for the columns and warnings that the page does not have."""
    for module in ("whatif", "upstream"):
        monkeypatch.setattr(f"ici_pymc.decisions.{module}.MOST_RUNS", 10_000)
        monkeypatch.setattr(f"ici_pymc.decisions.untested.of_{module}", lambda *_: None)
    monkeypatch.setattr(CascadeForecaster, "together", Forecaster.together)


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright's event loop would be in the way of other tests."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("no Chromium or Chrome is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture(scope="module")
def readers(browser, tmp_path_factory):
    found, folder = {}, tmp_path_factory.mktemp("pages")
    return lambda size: found.get(size) or found.setdefault(size, Reader(browser, folder, size))


@pytest.fixture
def reader(readers, request):
    one = readers(getattr(request, "param", "desktop"))
    one.events.clear()
    yield one
    assert one.events == []
