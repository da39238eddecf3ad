"""Small systems and logs that several test modules share."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.made_up import layered_nodes
from ici_pymc.system.networks import draw_network
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Leak, Timing
from ici_pymc.system.system import System

TIMINGS = {
    "one step": Timing(),
    "three steps": Timing(duration=3),
    "true SI": Timing(duration="unlimited"),
    "repeats": Timing(duration=2, repeats=True),
    "SIR": Timing(duration="unlimited", until_restored=True),
    "repair and repeat": Timing(duration="unlimited", until_restored=True, repeats=True),
    "exponential": Timing(delay="exponential", horizon=5.0),
    "log-normal": Timing(delay="lognormal", horizon=5.0),
    "restored in time": Timing(delay="lognormal", horizon=5.0, until_restored=True, repeats=True),
    "streams": Timing(delay="exponential", horizon=5.0, repeats=True, streams=True),
}
DELAY = np.array([1.5, 0.7, 0.6, 1.2])  # the last two are for self links


def paper_system(sizes=(2, 1, 2), sectors=("power",), **tables):
    return System(layered_nodes(sizes, sectors), replace(read_model("paper"), **tables))


def open_system(n_nodes=3, **tables):
    """Every ordered pair is a candidate. Unless told otherwise, all nodes have one leak."""
    nodes = Nodes.unlabelled([f"n{i}" for i in range(n_nodes)])
    return System(nodes, replace(read_model("utility"), **{"leak": Leak()} | tables))


def simulated(system, n_cascades, seed=0, density=0.5, **settings):
    """A network from the prior, and a log on it."""
    rng, timing = np.random.default_rng(seed), system.spec.timing
    edges = draw_network(system, density, rng)
    settings = {"delay": DELAY, "window": 8 if timing.repeats else np.nan} | settings
    if timing.until_restored:
        settings.setdefault("repairs", np.array([0.7, 2.2] if timing.continuous else [0.0, 1, 2]))
    return edges, simulate_log(system, edges, n_cascades, rng, **settings)


def knowing(system, links):
    ends = np.array([[system.nodes.find(name) for name in link.split(" -> ")] for link in links])
    return replace(system, known=KnownLinks(*ends.T, np.array(list(links.values()), float)))
