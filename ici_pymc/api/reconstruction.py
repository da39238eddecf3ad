"""The result object."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ici_pymc.analysis import held_out as holding_out
from ici_pymc.analysis.changes import changes, split
from ici_pymc.analysis.links import link_counts, link_table
from ici_pymc.analysis.scores import Score, align, score
from ici_pymc.api import trace_groups as groups
from ici_pymc.api.decisions import Decisions
from ici_pymc.api.judgements import Judgements
from ici_pymc.api.summary import summarise
from ici_pymc.api.views import Views
from ici_pymc.cascades.cascades import Cascades
from ici_pymc.errors import InputError
from ici_pymc.readers.formats.detection import TableSource
from ici_pymc.readers.links import read_links
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.sampling.run.trace import quieten_constant_links
from ici_pymc.storage.folder import read_folder, write_folder
from ici_pymc.system.system import System

if TYPE_CHECKING:
    import networkx as nx

GROUPS = ("prior", "posterior_predictive", "log_likelihood")
PRIOR_DRAWS = 500


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Judgements, Views, Decisions):
    """A posterior over networks, from `ici.reconstruct` or `ici.load`."""

    fit: Posterior  # internal: not part of the public interface

    @property
    def trace(self) -> xr.DataTree:
        """What ArviZ takes."""
        quieten_constant_links()
        return self.fit.trace

    @property
    def system(self) -> System:
        return self.fit.system

    @property
    def cascades(self) -> Cascades:
        return self.fit.cascades

    @cached_property
    def edges(self) -> pd.DataFrame:
        """Every candidate link with its probability and evidence, most probable first."""
        return link_table(self.fit)

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return summarise(self)

    @property
    def held_out(self) -> holding_out.HeldOut | None:
        """The scores of the last `cross_validate`, if there was one."""
        if "held_out" not in self.trace.children:
            return None
        return holding_out.HeldOut(self.trace["held_out"]["log_density"].to_pandas())

    def cross_validate(self, folds: int = 5, cores: int | None = None) -> holding_out.HeldOut:
        """Refit without each fold of cascades and score it, beside two baselines."""
        scores = holding_out.cross_validate(
            self.fit.model, folds, self.settings["seed"], Machine(cores)
        )
        table = scores.by_cascade
        labels = {
            "cascade": table.index.to_numpy(object),
            "predictor": table.columns.to_numpy(object),
        }
        self.trace["held_out"] = xr.Dataset(
            {"log_density": (tuple(labels), table.to_numpy())}, labels
        )
        return scores

    def predict(self, cascades: Cascades) -> holding_out.HeldOut:
        """Score cascades that were not used here, beside two baselines."""
        return holding_out.predict(self.fit, cascades, self.settings["seed"])

    def changes(
        self, *, at: str | float | datetime | None = None, from_cascade: str | None = None
    ) -> pd.DataFrame:
        """Per link, the probability that it appeared or vanished between two periods of the log.

        The second period starts `at` a time, or with the cascade named `from_cascade`.
        """
        later = split(self.fit, at, from_cascade)
        self._warn_of_trust()
        return changes(self.fit, later, self.settings["seed"])

    def update(
        self,
        log: TableSource | Cascades,
        *,
        seed: int | None = None,
        cores: int | None = None,
        progress: bool = True,
        **log_options: Any,
    ) -> "Reconstruction":
        """A new result for these cascades and the new log's, started warm from this one."""
        from ici_pymc.api import reconstruct, update

        system, new = update.read_new(self, log, LogOptions(**log_options))
        result = update.refit(self, system, new, seed, Machine(cores, progress))
        result._judge(progress)
        return reconstruct.with_warnings(result)

    def extend_trace(self, *names: str) -> xr.DataTree:
        """Add `prior`, `posterior_predictive` or `log_likelihood` to the trace, and return it."""
        rng = np.random.default_rng(self.settings["seed"])
        for name in names:
            if name == "prior":
                group = groups.prior_group(self.fit.model, PRIOR_DRAWS, rng)
            elif name == "posterior_predictive":
                group = groups.posterior_predictive_group(self.fit, self.settings["min_steps"], rng)
            elif name == "log_likelihood":
                group = groups.log_likelihood_group(self.fit)
            else:
                raise InputError(f"Unknown group {name!r}: choose from {', '.join(GROUPS)}.")
            self.trace[name] = group
        return self.trace

    def score(self, true_links: TableSource) -> Score:
        """Compare with a known network: a table of `source,target`."""
        return score(*align(self.edges, read_links(true_links)))

    def to_networkx(self, threshold: float = 0.5) -> "nx.DiGraph":
        """Every node, and the links whose probability is at least `threshold`."""
        import networkx as nx

        if not 0 <= threshold <= 1:
            raise InputError(f"threshold must be from 0 to 1, not {threshold}.")
        nodes, graph = self.system.nodes, nx.DiGraph()
        axes = ("lon", "lat") if nodes.geographic else ("x", "y")
        for i, name in enumerate(nodes.names):
            place = (
                {}
                if nodes.position is None
                else dict(zip(axes, nodes.position[i].tolist(), strict=True))
            )
            sector, level = nodes.sectors[nodes.sector[i]], nodes.levels[nodes.level[i]]
            graph.add_node(name, sector=sector, level=level, **place)
        for link in self.edges[self.edges["probability"] >= threshold].to_dict("records"):
            graph.add_edge(link.pop("source"), link.pop("target"), **link)
        return graph

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result whole or not at all. Other files in the folder are left alone."""
        write_folder(self, Path(folder))

    def __repr__(self) -> str:
        counts = link_counts(self.fit)
        untested = counts["probable_never_tested"]
        aside = f", not counting {untested} never tested" if untested else ""
        trust = "" if self._known_trust is None else f"{self._known_trust.message}\n"
        return (
            f"{trust}Reconstruction({len(self.system.nodes)} nodes, {len(self.cascades)} cascades, "
            f"{counts['probable']} of {counts['candidates']} links probable{aside})\n{self.verdict}"
        )


def load(folder: str | PathLike[str]) -> Reconstruction:
    """Open a result folder."""
    return Reconstruction(read_folder(Path(folder)))
