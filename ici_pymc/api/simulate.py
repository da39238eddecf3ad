"""A simulated system, its true links and a log, in memory and as CSV files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.api.labels import with_labels
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.fitting import Scenario
from ici_pymc.families.registry import family_named, family_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.flaws import STAMPS, Flaws, spoiled
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import is_graph
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.networks.recognition import is_field_network
from ici_pymc.readers.nodes import Links, read_nodes, system_of
from ici_pymc.storage.file_sets import SIGNATURE, FileSet
from ici_pymc.storage.node_table import node_table
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.limits import check_limits
from ici_pymc.system.made_up import SECTORS, layered_nodes, scattered
from ici_pymc.system.nodes import LEVELS, Nodes
from ici_pymc.system.system import System


@dataclass(frozen=True, eq=False)
class Simulation:
    system: System
    edges: pd.DataFrame  # the true links: source, target, and what more the model says
    cascades: Cascades
    settings: dict[str, Any]
    # Of a log with flaws: its rows, and by name the tables of what it does not show.
    flawed_log: pd.DataFrame | None = None
    truth: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def log(self) -> pd.DataFrame:
        """The log as a table, as it is saved."""
        if self.flawed_log is not None:
            return self.flawed_log
        return family_of(self.system).fitting.log_table(self.system, self.cascades)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `nodes.csv`, `edges.csv`, the log, any `truth`, and `simulation.json`."""
        files, log_file = FileSet("simulation.json"), family_of(self.system).fitting.log_file
        tables = {"nodes.csv": node_table(self.system.nodes), "edges.csv": self.edges}
        tables |= {log_file: self.log} | {f"true_{name}.csv": t for name, t in self.truth.items()}
        files.check(Path(folder), tuple(tables))
        described = {SIGNATURE: version("ici_pymc"), "simulated": True, **self.settings}
        with files.replacing(Path(folder), described) as scratch:
            for name, table in tables.items():
                write_csv(table, scratch / name)


def simulate(
    nodes: NetworkSource | Nodes | None = None,
    edges: NetworkSource | None = None,
    *,
    model: ModelSource = "paper",
    links: Links | None = None,
    sectors: Sequence[str] = SECTORS,
    sizes: Sequence[int] = (2, 3, 5),
    cascades: int | None = None,
    density: float | None = None,
    spread: float | None = None,
    leak: float | None = None,
    first: float | None = None,
    min_steps: int | None = None,
    noise: float | None = None,
    seed: int | None = None,
    days: float | None = None,
    flaws: Mapping[str, Any] | None = None,
) -> Simulation:
    """Simulate a log from a known network, under the whole of a model file.

    What a fit would learn is set here, and recorded in `.settings`.

    Parameters
    ----------
    nodes
        A node table or a graph. Default: `sectors` of equal shape, with `sizes` nodes per level.
    edges
        The true links, as a table or a graph. Default: the edges of the graph in `nodes`, if it
        has any, or else a draw from the model's prior.
    density, spread, leak
        By default the model's, or else 0.5, 0.4 and 0. Given, they replace the model's, and
        `density` turns its covariates off. Spreads and leaks
        that vary do so around these values. Shocks and rates by node scale the leak, so a model of
        your own that has them gets a small one by default. The shipped models get none.
    cascades, first, min_steps
        How many cascades (40), the share of nodes that fail first (0.2), and the fewest steps
        kept (1).
    noise
        The chance that a failure is missed, and that a recorded one is a step late. Given, it
        replaces the model's `[records]`.
    days
        With `model="outages"`, how long the log is; a year by default. That model takes no
        `cascades`, `first`, `min_steps` or `density`.
    flaws
        With `model="outages"`, what is wrong with the log: `late` (median minutes); the shares
        `lost`, `blank`, `reclosing` and `planned`; `clock` ("SECTOR:MINUTES" ahead); `hidden` (a
        sector); `dates_only` and `no_coordinates`. `.truth` then holds what really happened.

    Examples
    --------
    >>> stormy = ici.simulate(model={"extends": "paper", "leak": {"shocks": True}}, seed=1)
    >>> stormy.settings["leak"], len(stormy.settings["true_values"]["shock"])
    (0.01, 40)
    """
    check_limits(cascades=cascades, first=first, min_steps=min_steps, days=days, seed=seed)
    check_limits(density=density, spread=spread, leak=leak, noise=noise)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    spec, wrong = read_model(model), Flaws.of(flaws or {})
    if edges is None and (is_field_network(nodes) or (is_graph(nodes) and nodes.number_of_edges())):
        edges = nodes
    if nodes is None:
        nodes = layered_nodes(sizes, sectors, spec.structure.levels or LEVELS)
        if is_graph(edges) and _describes_its_nodes(edges, nodes):
            nodes = edges
        elif family_named(spec.mechanism).fitting.is_spatial:
            nodes = scattered(nodes, np.random.default_rng([seed, 1]))
    system = system_of(
        nodes if isinstance(nodes, Nodes) else read_nodes(nodes, spec), spec, links, None, None
    )
    scenario = Scenario(edges, seed, cascades, density, spread, leak, first, min_steps, noise, days)
    true, log, settings = family_of(system).fitting.simulate(system, scenario)
    made = Simulation(system, with_labels(true, system.nodes), log, settings)
    return _with_flaws(made, true, wrong, seed) if wrong.given else made


def _with_flaws(clean: Simulation, links: pd.DataFrame, flaws: Flaws, seed: int) -> Simulation:
    """`links` are the true ones, by the nodes' names."""
    spec, table = clean.system.spec, clean.log
    if list(table) != ["asset", *STAMPS]:
        raise InputError(f"Model {spec.name!r} takes noise, and no flaws: those are for 'outages'.")
    nodes, log, outages = spoiled(table, clean.system.nodes, links, flaws, seed)
    if log.empty:
        raise InputError("These flaws leave no row in the log. Take more days.")
    system, listed = System(nodes, spec), links[["source", "target"]].isin(nodes.names).all(axis=1)
    return Simulation(
        system,
        with_labels(links[listed].reset_index(drop=True), nodes),
        read_cascades(log[list(table)], system),
        clean.settings | {"flaws": flaws.given},
        log,
        {"outages": outages, "edges": clean.edges},
    )


def _describes_its_nodes(graph: Any, usual: Nodes) -> bool:
    return any(data or label not in usual.index for label, data in graph.nodes(data=True))
