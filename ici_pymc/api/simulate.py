"""A simulated system, its true links and a log, in memory and as CSV files."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.api.labels import with_labels
from ici_pymc.cascades.cascades import Cascades
from ici_pymc.errors import InputError
from ici_pymc.model.scenarios import LEVELS, SECTORS, layered_nodes, logged_noisily, simulate_log
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import is_graph
from ici_pymc.readers.links import read_links
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.nodes import Links, read_nodes, system_of
from ici_pymc.storage.atomic import SIGNATURE, check_output, staged
from ici_pymc.storage.node_table import node_table
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.networks import draw_network
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Rules, Structure, check_range
from ici_pymc.system.system import System

FILES = ("nodes.csv", "edges.csv", "cascades.csv", "simulation.json")


@dataclass(frozen=True, eq=False)
class Simulation:
    system: System
    edges: pd.DataFrame  # the true links: source, target
    cascades: Cascades
    settings: dict[str, Any]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `nodes.csv`, `edges.csv`, `cascades.csv`, and the settings in `simulation.json`."""
        check_output(Path(folder), FILES, marker="simulation.json")
        with staged(Path(folder)) as scratch:
            write_csv(node_table(self.system.nodes), scratch / "nodes.csv")
            write_csv(self.edges, scratch / "edges.csv")
            write_csv(self.cascades.to_frame(), scratch / "cascades.csv")
            described = {SIGNATURE: version("ici_pymc"), "simulated": True, **self.settings}
            (scratch / "simulation.json").write_text(json.dumps(described, indent=2) + "\n")


def simulate(
    nodes: NetworkSource | Nodes | None = None,
    edges: NetworkSource | None = None,
    *,
    model: ModelSource = "paper",
    links: Links | None = None,
    sectors: Sequence[str] = SECTORS,
    sizes: Sequence[int] = (2, 3, 5),
    cascades: int = 40,
    density: float = 0.5,
    spread: float = 0.4,
    leak: float = 0.0,
    first: float = 0.2,
    min_steps: int = 1,
    noise: float = 0.0,
    seed: int | None = None,
) -> Simulation:
    """Simulate a log from a known network.

    Parameters
    ----------
    nodes
        A node table. Default: `sectors` of equal shape, with `sizes` nodes per level.
    edges
        The true links. Default: a draw from the model's prior at this `density`.
    cascades, first, min_steps
        How many cascades, the share of nodes that fail first, and the fewest steps kept.
    noise
        The chance that a failure is missed, and that a recorded one is a step late.
    """
    check_range("seed", seed, 0, closed=True)
    check_range("noise", noise, 0, 1, closed=True)
    check_range("min_steps", min_steps, 1, closed=True)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    rng, spec = np.random.default_rng(seed), read_model(model)
    spec.fixing(density, spread, leak)  # refuses values out of range
    if edges is None and is_graph(nodes) and nodes.number_of_edges():
        edges = nodes
    if nodes is None:
        nodes = layered_nodes(sizes, sectors, spec.structure.levels or LEVELS)
        if is_graph(edges) and _describes_its_nodes(edges, nodes):
            nodes = edges
    system = system_of(
        nodes if isinstance(nodes, Nodes) else read_nodes(nodes, spec), spec, links, None, None
    )
    if edges is None:
        true, network = system, draw_network(system, density, rng)
    else:
        true = _given_network(system, read_links(edges))
        network = np.ones(len(true.candidates), np.int8)
    log = simulate_log(
        true, network, cascades, rng, spread=spread, leak=leak, first=first, min_steps=min_steps
    )
    names, present = np.array(system.nodes.names, object), (network > 0) & (true.block_pair >= 0)
    source, target = true.candidates.source[present], true.candidates.target[present]
    order = np.lexsort((target, source))
    settings = {"model": spec.name, "spread": spread, "leak": leak, "first": first}
    settings |= {"min_steps": min_steps, "noise": noise, "seed": seed}
    return Simulation(
        system,
        with_labels(
            pd.DataFrame({"source": names[source[order]], "target": names[target[order]]}),
            system.nodes,
        ),
        logged_noisily(log, system.nodes, noise, rng),
        settings | ({"density": density} if edges is None else {}),
    )


def _describes_its_nodes(graph: Any, usual: Nodes) -> bool:
    return any(data or label not in usual.index for label, data in graph.nodes(data=True))


def _given_network(system: System, links: pd.DataFrame) -> System:
    """A system whose candidates are these links, whether or not the model allows them."""
    if not len(links):
        raise InputError("The table of true links holds no link.")
    source, target = (
        np.array([system.nodes.find(n) for n in links[end]]) for end in ("source", "target")
    )
    free = replace(system.spec, structure=Structure(), rules=Rules())
    return System(system.nodes, free, chosen=Candidates.of(source, target, len(system.nodes)))
