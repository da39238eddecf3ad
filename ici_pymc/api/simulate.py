"""A simulated system, its true links and a log, in memory and as CSV files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ici_pymc.api.labels import with_labels
from ici_pymc.api.outages.simulate import simulate_region
from ici_pymc.api.true_values import (
    DENSITY,
    SPREAD,
    draw_rates,
    link_chances,
    usual_density,
    usual_leak,
    usual_noise,
    usual_spread,
)
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.scenarios import (
    LEVELS,
    SECTORS,
    layered_nodes,
    logged_noisily,
    quiet_spell,
    simulate_at,
)
from ici_pymc.families.outages.model.logs import cascades_of, log_frame
from ici_pymc.families.outages.model.scenarios import scattered
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import is_graph
from ici_pymc.readers.links import read_links
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.networks.recognition import is_field_network
from ici_pymc.readers.nodes import Links, read_nodes, system_of
from ici_pymc.storage.file_sets import SIGNATURE, FileSet
from ici_pymc.storage.node_table import node_table
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.limits import check_limits
from ici_pymc.system.networks import draw_network
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Rules, Structure, Timing
from ici_pymc.system.system import System

DAYS = 365
MOST_CELLS = 200_000_000  # cascades times nodes: each node may fail in each
REPAIR_STEPS, REPAIR_SECONDS = np.arange(4.0), np.arange(1, 21) * 60.0  # each is as likely
WINDOW_STEPS, WINDOW_SPELLS = 50, 10  # where nodes fail again, a cascade may never go quiet


class _Usual(float):
    """A default that yields to the model file, as the same number given by the user does not."""


_DENSITY, _SPREAD, _NONE = _Usual(DENSITY), _Usual(SPREAD), _Usual(0)


@dataclass(frozen=True, eq=False)
class Simulation:
    system: System
    edges: pd.DataFrame  # the true links: source, target
    cascades: Cascades
    settings: dict[str, Any]

    log_file: ClassVar[str] = "cascades.csv"

    @property
    def log(self) -> pd.DataFrame:
        """The log as a table, as it is saved."""
        log = self.cascades.to_frame()
        if self.cascades.hazard is not None:
            log[self.system.spec.leak.hazard] = self.cascades.hazard[self.cascades.cascade]
        return log

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `nodes.csv`, `edges.csv`, the log, and the settings in `simulation.json`."""
        files = FileSet("simulation.json")
        files.check(Path(folder), ("nodes.csv", "edges.csv", self.log_file))
        described = {SIGNATURE: version("ici_pymc"), "simulated": True, **self.settings}
        with files.replacing(Path(folder), described) as scratch:
            write_csv(node_table(self.system.nodes), scratch / "nodes.csv")
            write_csv(self.edges, scratch / "edges.csv")
            write_csv(self.log, scratch / self.log_file)


@dataclass(frozen=True, eq=False)
class OutageSimulation(Simulation):
    """Its `edges` also have `need`, `backup_minutes` and `kind`."""

    timeline: Timeline

    log_file: ClassVar[str] = "log.csv"

    @property
    def log(self) -> pd.DataFrame:
        return log_frame(self.timeline, self.system.nodes.names)


def simulate(
    nodes: NetworkSource | Nodes | None = None,
    edges: NetworkSource | None = None,
    *,
    model: ModelSource = "paper",
    links: Links | None = None,
    sectors: Sequence[str] = SECTORS,
    sizes: Sequence[int] = (2, 3, 5),
    cascades: int = 40,
    density: float = _DENSITY,
    spread: float = _SPREAD,
    leak: float = _NONE,
    first: float = 0.2,
    min_steps: int = 1,
    noise: float = _NONE,
    seed: int | None = None,
    days: float | None = None,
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
        Given, they replace the model's, and `density` turns its covariates off. Spreads and leaks
        that vary do so around these values. Shocks and rates by node scale the leak, so a model of
        your own that has them gets a small one by default. The shipped models get none.
    cascades, first, min_steps
        How many cascades, the share of nodes that fail first, and the fewest steps kept.
    noise
        The chance that a failure is missed, and that a recorded one is a step late. Given, it
        replaces the model's `[records]`.
    days
        With `model="outages"`, how long the log is; a year by default. That model takes no
        `cascades`, `first`, `min_steps` or `density`.

    Examples
    --------
    >>> stormy = ici.simulate(model={"extends": "paper", "leak": {"shocks": True}}, seed=1)
    >>> stormy.settings["leak"], len(stormy.settings["true_values"]["shock"])
    (0.01, 40)
    """
    check_limits(cascades=cascades, first=first, min_steps=min_steps, days=days, seed=seed)
    check_limits(density=density, spread=spread, leak=leak, noise=noise)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    rng, spec = np.random.default_rng(seed), read_model(model)
    if edges is None and (is_field_network(nodes) or (is_graph(nodes) and nodes.number_of_edges())):
        edges = nodes
    if nodes is None:
        nodes = layered_nodes(sizes, sectors, spec.structure.levels or LEVELS)
        if is_graph(edges) and _describes_its_nodes(edges, nodes):
            nodes = edges
        elif spec.mechanism == "supply":
            nodes = scattered(nodes, np.random.default_rng([seed, 1]))
    system = system_of(
        nodes if isinstance(nodes, Nodes) else read_nodes(nodes, spec), spec, links, None, None
    )
    if spec.mechanism == "supply":
        unused = {"cascades": cascades != 40, "first": first != 0.2, "min_steps": min_steps != 1}
        for name, is_given in (unused | {"density": not isinstance(density, _Usual)}).items():
            if is_given:
                raise InputError(f"Model {spec.name!r} takes no {name}. Give it days, or edges.")
        rates = {"spread": spread, "leak": leak}
        rates = {name: rate for name, rate in rates.items() if not isinstance(rate, _Usual)}
        return _simulate_outages(system, edges, DAYS if days is None else days, rates, noise, seed)
    if days is not None:
        raise InputError(f"Model {spec.name!r} is simulated by cascades; days is for 'outages'.")
    if cascades * len(system.nodes) > MOST_CELLS:
        raise InputError(
            f"{cascades:,} cascades of {len(system.nodes):,} nodes could hold more than the limit "
            f"of {MOST_CELLS:,} failures. Take fewer."
        )
    fixed = system.spec.fixing(None if isinstance(density, _Usual) else density)
    density = usual_density(fixed)
    spread = _given_or(spread, usual_spread(spec))
    leak = _given_or(leak, usual_leak(spec, len(system.nodes)))
    missed = _given_or(noise, usual_noise(spec.records.missed))
    late = _given_or(noise, usual_noise(spec.records.late))

    effects: dict[str, Any] = {}
    if edges is None:
        chances, effects = link_chances(replace(system, spec=fixed), density)
        true, network = system, draw_network(system, chances, rng)
    else:
        true = _given_network(system, read_links(edges, among=system.nodes))
        network = np.ones(len(true.candidates), np.int8)
    # From a stream of their own, so that one seed opens the same cascades under every model.
    truth = draw_rates(true, network, cascades, spread, leak, np.random.default_rng([seed, 1]))
    log = simulate_at(
        truth.rates,
        true,
        network,
        rng,
        first=first,
        min_steps=min_steps,
        repairs=_repairs(spec.timing),
        window=_window(spec.timing, min_steps),
    )
    log = logged_noisily(replace(log, hazard=truth.hazard), system.nodes, missed, rng, late)

    settings = {"model": spec.name, "spread": spread, "leak": leak, "first": first}
    settings |= {"min_steps": min_steps, "noise": missed if missed == late else None, "seed": seed}
    if missed != late:
        settings |= {"missed": missed, "late": late}
    if edges is None:
        settings["density"] = density
    if true_values := effects | truth.described:
        settings["true_values"] = true_values
    return Simulation(system, _link_table(true, network), log, settings)


def _simulate_outages(
    system: System,
    edges: NetworkSource | None,
    days: float,
    rates: dict[str, Any],
    noise: float,
    seed: int,
) -> OutageSimulation:
    true = replace(system, spec=system.spec.fixing(**rates))
    links, line, true_values = simulate_region(
        true, edges, days, noise, np.random.default_rng(seed)
    )
    settings = {"model": system.spec.name, "days": days, **rates, "noise": float(noise)}
    settings |= {"seed": seed, "true_values": true_values}
    return OutageSimulation(system, links, cascades_of(line, system.nodes.names), settings, line)


def _given_or(argument: float, from_model: float) -> float:
    return from_model if isinstance(argument, _Usual) else argument


def _repairs(timing: Timing) -> np.ndarray | None:
    if not timing.until_restored:
        return None
    return REPAIR_SECONDS if timing.continuous else REPAIR_STEPS


def _window(timing: Timing, min_steps: int) -> float:
    if not timing.repeats:
        return np.nan
    if timing.continuous:
        return WINDOW_SPELLS * quiet_spell(timing)
    return max(WINDOW_STEPS, min_steps)


def _link_table(system: System, network: np.ndarray) -> pd.DataFrame:
    names, present = np.array(system.nodes.names, object), (network > 0) & (system.block_pair >= 0)
    source, target = system.candidates.source[present], system.candidates.target[present]
    order = np.lexsort((target, source))
    table = pd.DataFrame({"source": names[source[order]], "target": names[target[order]]})
    return with_labels(table, system.nodes)


def _describes_its_nodes(graph: Any, usual: Nodes) -> bool:
    return any(data or label not in usual.index for label, data in graph.nodes(data=True))


def _given_network(system: System, links: pd.DataFrame) -> System:
    """A system whose candidates are these links, whether or not the model allows them."""
    if not len(links):
        raise InputError("The table of true links holds no link.")
    source, target = (
        np.array([system.nodes.find(n) for n in links[end]]) for end in ("source", "target")
    )
    if system.self_links:
        source, target = (np.append(end, np.arange(len(system.nodes))) for end in (source, target))
    free = replace(system.spec, structure=Structure(), rules=Rules())
    return System(system.nodes, free, chosen=Candidates.of(source, target, len(system.nodes)))
