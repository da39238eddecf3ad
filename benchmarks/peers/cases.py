"""The data sets. Every cascade is simulated, with this spread and no leak."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.cities import city
from benchmarks.common import SIZES, paper_case
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.links import read_links
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.system import System

SPREAD = 0.4
CASCADES = 40  # the cities have their own number
NAMES = ("30", "120", "shelby", "1000", "10000")


@dataclass(frozen=True, eq=False)
class Case:
    system: System
    cascades: Cascades
    truth: Candidates


def load_case(name: str, shelby: Path | None = None) -> Case:
    if name == "shelby":
        assert shelby is not None
        system = ici.read_system(shelby / "nodes.csv", "utility")
        log = ici.read_cascades(shelby / "cascades.csv", system)
        first = log.select(np.arange(len(log)) < CASCADES)
        return Case(system, first, _numbered(system, read_links(shelby / "edges.csv")))
    if int(name) in SIZES:
        system, edges, cascades = paper_case(int(name), CASCADES, seed=0)
        pairs, true = system.candidates, edges > 0
        truth = Candidates.of(pairs.source[true], pairs.target[true], pairs.n_nodes)
        return Case(system, cascades, truth)
    simulated = city(int(name))
    return Case(simulated.system, simulated.cascades, _numbered(simulated.system, simulated.edges))


def _numbered(system: System, links: pd.DataFrame) -> Candidates:
    ends = (np.array([system.nodes.find(n) for n in links[end]]) for end in ("source", "target"))
    return Candidates.of(*ends, len(system.nodes))
