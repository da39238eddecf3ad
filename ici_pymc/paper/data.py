"""The simulated data sets of the experiments. Each follows from its description alone."""

import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from ici_pymc.families.cascades.model.scenarios import logged_noisily, simulate_log
from ici_pymc.logs.cascades import Cascades
from ici_pymc.paper.generator import sicin
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.made_up import SECTORS, layered_nodes
from ici_pymc.system.networks import draw_network
from ici_pymc.system.nodes import LEVELS, Nodes
from ici_pymc.system.system import System

SPREAD = 0.4
# By number of nodes: for water, power and gas, the nodes per level. The smallest can be
# enumerated, yet has nodes that send, and nodes that receive, in two layers.
SHAPES = {
    12: ((1, 1, 2), (2, 1, 2), (1, 1, 1)),
    30: ((2, 3, 5),) * 3,
    60: ((4, 6, 10),) * 3,
    120: ((8, 12, 20),) * 3,
}


@dataclass(frozen=True)
class Case:
    """The defaults are the paper's. One replicate keeps its network as the log's settings vary."""

    cascades: int
    replicate: int
    nodes: int = 30
    generator: str = "sicin"  # or "prior"
    density: float = 0.5
    first: float = 0.2
    noise: float = 0.0
    min_steps: int = 5


@dataclass(frozen=True, eq=False)
class Data:
    system: System
    truth: np.ndarray  # per candidate
    cascades: Cascades


def seeded_by(*description: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(description).encode()))


def data_of(case: Case) -> Data:
    system, truth = _network(case.nodes, case.generator, case.density, case.replicate)
    rng = seeded_by("log", case)
    true = simulate_log(
        system, truth, case.cascades, rng, spread=SPREAD, first=case.first, min_steps=case.min_steps
    )
    return Data(system, truth, logged_noisily(true, system.nodes, case.noise, rng))


@cache
def _network(
    nodes: int, generator: str, density: float, replicate: int
) -> tuple[System, np.ndarray]:
    rng = seeded_by("network", nodes, generator, density, replicate)
    system = System(_nodes(SHAPES[nodes]), read_model("paper"))
    if generator == "sicin":
        return sicin(system, rng, density)
    return system, draw_network(system, density, rng)


def _nodes(shape: tuple[tuple[int, ...], ...]) -> Nodes:
    parts = [layered_nodes(sizes, [name]) for name, sizes in zip(SECTORS, shape, strict=True)]
    sector = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts])
    names = tuple(name for part in parts for name in part.names)
    return Nodes(names, SECTORS, LEVELS, sector, np.concatenate([part.level for part in parts]))
