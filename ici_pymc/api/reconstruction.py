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
from threadpoolctl import threadpool_limits

from ici_pymc.analysis import held_out as holding_out
from ici_pymc.analysis.changes import changes, require_dates, split, time_within
from ici_pymc.analysis.given import score_with_and_without_given
from ici_pymc.analysis.links import link_counts
from ici_pymc.analysis.scores import Score
from ici_pymc.analysis.trace_groups import groups_for
from ici_pymc.api.decisions import Decisions
from ici_pymc.api.fitting import pymc_model_of
from ici_pymc.api.labels import with_labels
from ici_pymc.api.summary import summarise
from ici_pymc.api.update import read_new, refit
from ici_pymc.api.views import Views
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.formats.detection import NetworkSource, TableSource
from ici_pymc.readers.inputs import read_like
from ici_pymc.readers.links import read_links
from ici_pymc.readers.options import LogOptions
from ici_pymc.report.contents import Contents
from ici_pymc.runtime.interrupts import interruptible
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.storage.folder import check_result_folder, rescuing, write_folder
from ici_pymc.system.limits import check_limits

if TYPE_CHECKING:
    import networkx as nx
    import pymc as pm

    from ici_pymc.report.page import Explorer


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Views, Decisions):
    """A posterior over networks, from `ici.reconstruct` or `ici.load`.

    Examples
    --------
    >>> small = ici.example()
    >>> result = ici.reconstruct(small.cascades, small.system, seed=1)  # doctest: +SKIP
    >>> supported = result.edges.query("status == 'supported'")
    """

    # Internal: neither is part of the public interface.
    fit: Posterior
    pymc_model: "pm.Model | None" = None  # the user's own, from `ici.from_trace`

    @cached_property
    def model(self) -> "pm.Model":
        """The model that was sampled, in PyMC. It is built on first use.

        `pm.sample(model=result.model)` runs the same step on it, with the default `moves`.

        Examples
        --------
        >>> "edges" in result.model.named_vars
        True
        """
        return pymc_model_of(self.fit.model) if self.pymc_model is None else self.pymc_model

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds, apart from the digests of the folder's files."""
        return summarise(self)

    def cross_validate(self, folds: int = 5, cores: int | None = None) -> holding_out.HeldOut:
        """Refit without each fold of cascades and score it, beside two baselines.

        Under the model of outages, a fold is a period, scored by a fit to all that came before it.

        Examples
        --------
        >>> scores = result.cross_validate(folds=5)  # doctest: +SKIP
        """
        check_limits(folds=folds)
        scores = holding_out.cross_validate(
            self.fit.model.without_suppliers(), folds, self.settings["seed"], Machine(cores)
        )
        table = scores.by_cascade
        labels = {
            str(table.index.name): table.index.to_numpy(object),
            "predictor": table.columns.to_numpy(object),
        }
        self.trace["held_out"] = xr.Dataset(
            {"log_density": (tuple(labels), table.to_numpy())}, labels
        )
        return scores

    def predict(self, cascades: LogSource | Cascades, **log_options: Any) -> holding_out.HeldOut:
        """Score a log that was not used here, beside two baselines. The model is not refitted.

        It is a log as `ici.read_cascades` takes it, or what that returns. Times are grouped
        with the gaps of this result's own log, unless others are given.

        Examples
        --------
        >>> new = ici.simulate(edges=small.edges, cascades=5, seed=2).cascades.to_frame()
        >>> list(result.predict(new).by_cascade)
        ['model', 'no network', 'counting']
        """
        options = LogOptions.of(log_options, self.predict)
        new = read_like(cascades, self.fit.system.own, self.cascades, options)
        return holding_out.predict(self.fit, new, self.settings["seed"])

    def changes(
        self, *, at: str | float | datetime | None = None, from_cascade: str | None = None
    ) -> pd.DataFrame:
        """Under the model `outages`: what changed in the course of the log, and when.

        With a time `at` which a second period starts, or a cascade that it starts with, it gives
        for any model each link's probability of having appeared or vanished between the two.

        Examples
        --------
        >>> result.changes().query("change == 'moved'")  # doctest: +SKIP
        >>> result.changes(from_cascade="21").nlargest(5, "appeared")  # doctest: +SKIP
        """
        if self.fit.model.is_dated:
            require_dates(self.fit.model, "Looking for changes")
            if at is None and from_cascade is None:
                self._warn_of_trust()
                return with_labels(self._own_table("changes"), self.system.nodes)
        periods = split(self.fit, at, from_cascade)
        self._warn_of_trust()
        return with_labels(changes(self.fit, periods, self.settings["seed"]), self.system.nodes)

    def as_of(self, date: str | float | datetime) -> "Reconstruction":
        """Under the model `outages`: this result for the system as it stood at another time than
        the log's end. Its links, needs, exports, report and decisions are all of that time.

        Examples
        --------
        >>> result.as_of("2022-01-01").needs  # doctest: +SKIP
        """
        return type(self)(self.fit.as_of(time_within(self.fit.model, date)), self.pymc_model)

    def update(
        self,
        log: LogSource | Cascades,
        *,
        weather: TableSource | None = None,
        chains: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        max_draws: int | None = None,
        trace_megabytes: float | None = None,
        seed: int | None = None,
        cores: int | None = None,
        progress: bool = True,
        **log_options: Any,
    ) -> "Reconstruction":
        """A new result for these cascades and the new log's, started warm from this one.

        The settings of sampling are those of `ici.reconstruct`. The chains, the seed and the
        trace's size default to this result's. `weather` adds readings to those of this result.

        Examples
        --------
        >>> longer = result.update("this_month.csv")  # doctest: +SKIP
        """
        check_limits(seed=seed, cores=cores)
        system, new = read_new(self, log, LogOptions.of(log_options, self.update), weather)
        fit = refit(
            self, system, new, seed, Machine(cores, progress), chains=chains, draws=draws,
            tune=tune, max_draws=max_draws, trace_megabytes=trace_megabytes,
        )  # fmt: skip
        result = type(self)(fit)
        result._judge(progress)
        result._warn_of_faults()
        return result

    def extend_trace(self, *names: str) -> xr.DataTree:
        """The trace, with `prior`, `log_prior`, `posterior_predictive` or `log_likelihood`.

        With `posterior_predictive`, `observed_data` holds the log in the form of its replays.

        Examples
        --------
        >>> trace = result.extend_trace("prior", "posterior_predictive")  # doctest: +SKIP
        """
        rng = np.random.default_rng(self.settings["seed"])
        for name in names:
            for group, data in groups_for(self.fit, name, self.settings["min_steps"], rng).items():
                self.trace[group] = data
        return self.trace

    def score(self, true_links: NetworkSource) -> Score:
        """Compare with a known network: a graph, or a table of `source,target`.

        If the fit had known links or a map, `without_given` holds the same figures for the rest.

        Examples
        --------
        >>> result.score(small.edges).true_links
        81
        """
        true = read_links(true_links, among=self.system.nodes)
        return score_with_and_without_given(self.system, self._edges, true)

    def to_networkx(self, threshold: float = 0.5) -> "nx.DiGraph":
        """Every node, and the links whose probability is at least `threshold`.

        Examples
        --------
        >>> result.to_networkx(0.9).nodes["gas-s1"]
        {'sector': 'gas', 'level': 'supply'}
        """
        import networkx as nx

        check_limits(threshold=threshold)
        nodes, graph = self.system.nodes, nx.DiGraph()
        axes = ("lon", "lat") if nodes.geographic else ("x", "y")
        for i, name in enumerate(nodes.labels or nodes.names):
            place = (
                {}
                if nodes.position is None
                else dict(zip(axes, nodes.position[i].tolist(), strict=True))
            )
            sector, level = nodes.sectors[nodes.sector[i]], nodes.levels[nodes.level[i]]
            graph.add_node(name, sector=sector, level=level, **place)
        links = self._with_needs(self._edges[self._edges["probability"] >= threshold])
        for link in with_labels(links, nodes).to_dict("records"):
            known = {name: value for name, value in link.items() if value is not None}
            graph.add_edge(known.pop("source"), known.pop("target"), **known)
        return graph

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result whole or not at all. Files that you added or changed are kept.

        If writing fails, the trace is put in another folder, which a note on the error names.

        Examples
        --------
        >>> result.save("out")  # doctest: +SKIP
        """
        check_result_folder(Path(folder), self.system)  # before the report, which takes a while
        with interruptible(), rescuing(self.fit, Path(folder)):
            self._write(Path(folder))

    def _write(self, folder: Path) -> None:
        write_folder(folder, self.fit, self._stored_tables, self.summary, self.report())

    @property
    def _stored_tables(self) -> dict[str, pd.DataFrame]:
        return {"edges": self._edges, "left_out": self.cascades.reading.left_out} | self._tables

    def report(self) -> str:
        """The self-contained HTML page that `save` writes.

        Examples
        --------
        >>> page = result.report()  # doctest: +SKIP
        """
        from ici_pymc.report.page import SURVEYED, render_report

        audit = self._audit if self.system.maps else None
        with threadpool_limits(1, "blas"):  # on its many small products, further threads only spin
            answers = self._influence(), self._outlook, self._survey(SURVEYED)
            return render_report(self._contents(), *answers, audit)

    def explore(self) -> "Explorer":
        """The report's explorer and timeline, for Jupyter to show in a cell.

        Examples
        --------
        >>> result.explore()  # doctest: +SKIP
        """
        from ici_pymc.report.page import render_explorer

        return render_explorer(self._contents(), self._influence())

    def _repr_html_(self) -> str:
        from ici_pymc.report.page import render_card

        return render_card(self._contents())

    def _contents(self) -> Contents:
        reasons = [] if self._known_trust is None else self._trust_lines[1:]
        return Contents(
            self.fit, self._edges, self.summary, self._known_checks, reasons, self._tables,
            self._forecaster,
        )  # fmt: skip

    def __reduce__(self) -> tuple[type["Reconstruction"], tuple[Posterior]]:
        """As in a saved result, PyMC's graph stays behind: pickle cannot hold it."""
        return type(self), (self.fit,)

    def __repr__(self) -> str:
        counts = link_counts(self.fit)
        size = f"{self._judging.size(self.cascades)} {self._judging.words.units}"
        untested = counts["probable_never_tested"]
        aside = f", not counting {untested} never tested" if untested else ""
        trust = "" if self._known_trust is None else f"{self._known_trust.message}\n"
        return (
            f"{trust}Reconstruction({len(self.system.nodes)} nodes, {size}, "
            f"{counts['probable']} of {counts['candidates']} links probable{aside})\n{self.verdict}"
        )
