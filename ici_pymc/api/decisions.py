"""The questions that a result answers. Each answer is seeded by the result, so it repeats."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ici_pymc.analysis.map_errors import map_errors
from ici_pymc.api.findings import Findings
from ici_pymc.api.labels import (
    LinkLabel,
    NodeLabel,
    link_name,
    name_of,
    node_names,
    node_or_link_names,
    with_labels,
)
from ici_pymc.decisions import maps
from ici_pymc.decisions import untested as leaning
from ici_pymc.decisions.audit import Audit, audit, findings_of
from ici_pymc.decisions.influence import Influence, influence
from ici_pymc.decisions.naming import find_link, find_protected, weights
from ici_pymc.decisions.survey import survey
from ici_pymc.decisions.upstream import upstream
from ici_pymc.decisions.whatif import WhatIf, history_of, what_if
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.cascades.analysis.causes import SPONTANEOUS, failure_causes, find_cascade
from ici_pymc.families.cascades.decisions.harden import harden
from ici_pymc.families.cascades.decisions.support import link_support
from ici_pymc.families.cascades.decisions.windows import window_for
from ici_pymc.families.outages.analysis.events import EventId
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.columns.names import match_nodes
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.inputs import read_like
from ici_pymc.readers.links import read_links
from ici_pymc.readers.maps import read_whole_map
from ici_pymc.readers.options import Duration, LogOptions
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.exports.writing import find_format, write_export
from ici_pymc.system.limits import check_limits
from ici_pymc.system.nodes import Nodes

RESULTS = str(Path(__file__).parent)


class Decisions(Findings):
    """The decisions of a `Reconstruction`. `low` and `high` are always the ends of a 95% interval.

    `window` is how long a cascade is followed: steps, or in continuous time a duration such as
    "2h". By default it is followed until it goes quiet, where the model lets it.
    """

    def whatif(
        self,
        fail: NodeLabel | Sequence[NodeLabel] = (),
        *,
        so_far: LogSource | Cascades | None = None,
        protect: NodeLabel | Sequence[NodeLabel | LinkLabel] = (),
        window: Duration | None = None,
        leak: bool = True,
        duration: Duration | None = None,
    ) -> WhatIf:
        """What follows if these nodes fail: each node's chance and time, and the size by sector.

        `probability` is what the failure brings down. `together` is the chance to fail with it or
        during it, when it is seen to fail, so shared causes count too.

        Parameters
        ----------
        so_far
            The log of one cascade that is under way. It is continued from its last failure.
        protect
            Nodes that cannot fail, and links, as "A -> B" or ("A", "B"), that pass nothing on.
        leak
            Whether nodes also fail spontaneously meanwhile, as they do in the log.
        duration
            How long the nodes are out, such as "12h", under the model "outages". By default they
            are out for as long as in the log.

        Examples
        --------
        >>> forecast = result.whatif("power-s1", protect=[("power-s1", "power-t1")])
        >>> at_risk = forecast.nodes.query("probability > 0.2")
        """
        _only_for_outages(duration is not None, "The length of an outage (--for, duration=)")
        failing, so_far, protected = self._question(fail, so_far, protect)
        fit, given = self.fit, _window(self.fit, window)
        span = window_for(fit.model, given, leak)
        history, rng = history_of(fit, failing, so_far, span), _generator(self)
        self._warn_of_trust()
        forecast = what_if(
            fit, failing, rng, so_far=so_far, protected=protected, window=given, leak=leak
        )
        _warn(leaning.of_whatif(fit, history, protected, span, rng))
        return replace(forecast, nodes=self._labelled(forecast.nodes))

    def upstream(self, node: NodeLabel, *, window: Duration | None = None) -> pd.DataFrame:
        """What a node depends on: the `probability` of any path to it and of a `direct` link, the
        chance that each one's failure would bring it down (`impact`), and the likeliest `path`.

        Examples
        --------
        >>> causes = result.upstream("water-d1").query("impact > 0.1")
        """
        nodes = self.system.nodes
        target, span = nodes.find(name_of(node, nodes)), _followed_for(self.fit, window)
        self._warn_of_trust()
        _warn(leaning.of_upstream(self.fit, target, span, _generator(self)))
        return self._labelled(upstream(self.fit, target, span, _generator(self)))

    def explain(
        self, cascade: EventId | None = None, *, link: LinkLabel | None = None
    ) -> pd.DataFrame:
        """Each failure's probable causes in a cascade, or the cascades for and against a link.

        Under the model "outages" the cascades are events, found by their number or by a time.

        Examples
        --------
        >>> causes = result.explain("1")
        >>> evidence = result.explain(link=("power-s1", "power-t1"))
        """
        if link is not None and cascade is None:
            number = find_link(self.system, link_name(link, self.system.nodes))
            self._warn_of_trust()
            return link_support(self.fit, number)
        if link is not None or cascade is None:
            raise InputError("Give either a cascade or a link to explain.")
        number = find_cascade(self.fit.cascades, str(cascade))
        self._warn_of_trust()
        return self._labelled(failure_causes(self.fit, number).drop(columns=SPONTANEOUS))

    def rank(
        self,
        weight: str | None = None,
        *,
        window: Duration | None = None,
        duration: Duration | None = None,
        pairs: bool = False,
    ) -> pd.DataFrame:
        """Nodes by the loss to expect if each one fails, in nodes or in a `weight` column.

        Under the model "outages" the loss is time out of service, after a failure that lasts for
        `duration` or as the logged ones do. There, `pairs` lists two failures that together bring
        down what neither does alone.

        Examples
        --------
        >>> worst = result.rank().head(5)
        """
        _only_for_outages(duration is not None, "The length of an outage (--for, duration=)")
        _only_for_outages(pairs, "A list of pairs")
        return self._labelled(self._influence_with_warnings(weight, window).ranking())

    def sector_dependence(self, *, window: Duration | None = None) -> pd.DataFrame:
        """The failures to expect in each sector when one node, at random, fails in each other.

        Examples
        --------
        >>> table = result.sector_dependence(window=3)
        """
        return self._influence_with_warnings(None, window).sector_dependence()

    def harden(
        self,
        budget: int,
        weight: str | None = None,
        *,
        links: bool = False,
        window: Duration | None = None,
        backup: Duration | None = None,
        feeds: bool = False,
    ) -> pd.DataFrame:
        """The nodes, or `links`, whose protection most reduces the expected loss per cascade.

        Under the model "outages" the loss is time out of service in a year. There it can propose
        instead where to add a `backup` of some length, such as "8h", and second `feeds`.

        Examples
        --------
        >>> len(result.harden(2))
        2
        """
        _only_for_outages(backup is not None or feeds, "A longer backup or a second feed")
        check_limits(budget=budget)
        values, span = weights(self.fit.system.nodes, weight), _followed_for(self.fit, window)
        self._warn_of_trust()
        rng = _generator(self)
        table = harden(self.fit, budget, values, links, span, rng)
        picks = _link_numbers(self.fit, table) if links else _node_numbers(self.fit, table["node"])
        _warn(leaning.of_hardening(self.fit, picks, links, values, span, rng))
        return self._labelled(table)

    def survey(self, budget: int) -> pd.DataFrame:
        """The links most worth inspecting. With `probability` filled in, it is a `known` table.

        Examples
        --------
        >>> to_inspect = result.survey(3)
        """
        check_limits(budget=budget)
        self._warn_of_trust()
        return self._labelled(self._survey(budget))

    def best_network(self, *, fdr: float | None = None) -> pd.DataFrame:
        """The network with the fewest expected errors among those that meet the rules; or, given
        `fdr`, the most links whose expected share of false ones is no higher.

        Examples
        --------
        >>> list(result.best_network(fdr=0.05))
        ['source', 'target', 'probability', 'fdr']
        """
        links = self._map(fdr)
        self._warn_of_map(links)
        return self._labelled(links)

    def compare_map(self, on_file: NetworkSource | None = None) -> pd.DataFrame:
        """The links that a map probably lacks, and those that the log doubts.

        The map is a graph, a network's file, or a table of `source,target`. With none, the maps
        that the fit was given are audited, each within what it covers; see also `map_errors`.

        Examples
        --------
        >>> lacking = result.compare_map(small.edges.head(70))
        """
        if on_file is None:
            found = self._audit.findings.copy()
        else:
            map_ = read_whole_map(on_file, self.system.nodes)
            found = findings_of(map_, self.fit, self._edges, self._differences)
        self._warn_of_trust()
        return self._labelled(found)

    @cached_property
    def map_errors(self) -> pd.DataFrame:
        """For each map that the fit was given, overall and by layer: the share of real links that
        it omits, and of its own links that are false, with 95% intervals. An exact map has none.

        Examples
        --------
        >>> overall = result.map_errors.query("layer == 'all'")
        """
        return map_errors(self.fit)

    def export(
        self,
        path: str | PathLike[str],
        format: str,
        *,
        links: NetworkSource | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the nodes and `links`, by default the best network, for other tools.

        `format` is "graphml", "geojson", "matrix", or "tables", for which `path` is a folder.

        Examples
        --------
        >>> result.export("network.graphml", "graphml")
        """
        nodes = self.fit.system.nodes
        links = read_links(self._map() if links is None else links, among=nodes)
        links = _respelled(links, nodes, "links")
        format = find_format(format)
        self._warn_of_map(links)
        write_export(nodes, self._with_needs(links), format, Path(path), overwrite)

    def _question(
        self,
        fail: NodeLabel | Sequence[NodeLabel],
        so_far: LogSource | Cascades | None,
        protect: NodeLabel | Sequence[NodeLabel | LinkLabel],
    ) -> tuple[np.ndarray, Cascades | None, tuple[np.ndarray, np.ndarray]]:
        """A what-if's failing nodes, its cascade so far, and its masks of what is protected."""
        system = self.fit.system
        if so_far is not None and not isinstance(so_far, Cascades):
            so_far = read_like(so_far, system, self.fit.cascades)
        failing = np.array([system.nodes.find(n) for n in node_names(fail, system.nodes)], int)
        return failing, so_far, find_protected(system, node_or_link_names(protect, system.nodes))

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return with_labels(table, self.system.nodes)

    # The answers without their warnings, for the report and the commands, which give their own.

    def _map(self, fdr: float | None = None) -> pd.DataFrame:
        fit = self.fit
        if fdr is None:
            return maps.map_table(fit, maps.best_network(fit.probability, fit.system.constraints))
        check_limits(fdr=fdr)
        return maps.map_table(fit, maps.within_fdr(fit.probability * fit.is_link, fdr))

    def _differences(self, edges: pd.DataFrame, on_file: pd.DataFrame) -> pd.DataFrame:
        return maps.differences(edges, on_file)

    @cached_property
    def _audit(self) -> Audit:
        if not self.system.maps:
            raise InputError(
                "This result was fitted without a map. Name the map to compare it with, or "
                "reconstruct with --map."
            )
        return audit(self.fit, self._edges, self._differences)

    def _survey(self, budget: int) -> pd.DataFrame:
        return survey(self.fit, budget)

    def _influence(self, weight: str | None = None, window: Duration | None = None) -> Influence:
        """What the ranking and the sector table are both made from; the report needs it once."""
        values = weights(self.fit.system.nodes, weight)
        return influence(self.fit, values, _followed_for(self.fit, window), _generator(self))

    def _influence_with_warnings(self, weight: str | None, window: Duration | None) -> Influence:
        values, span = weights(self.fit.system.nodes, weight), _followed_for(self.fit, window)
        self._warn_of_trust()
        _warn(leaning.of_influence(self.fit, values, span, _generator(self)))
        found = influence(self.fit, values, span, _generator(self))
        _warn(found.caveat)
        return found

    @property
    def _loss_unit(self) -> str:
        return "nodes"

    @property
    def _loss_period(self) -> str:
        return "cascade"

    @property
    def _shows_no_network(self) -> bool:
        """False where the result was stored without trust: a decision never waits for a refit."""
        trust = self._known_trust
        return trust is not None and trust.level == "none"

    def _warn_of_trust(self) -> None:
        if self._shows_no_network:
            _warn(self.trust.message)

    def _warn_of_map(self, links: pd.DataFrame) -> None:
        self._warn_of_trust()
        _warn(leaning.of_links(self.fit, _link_numbers(self.fit, links)))


def _generator(result: Decisions) -> np.random.Generator:
    return np.random.default_rng(result.settings["seed"])


def _only_for_outages(asked: bool, what: str) -> None:
    if asked:
        raise InputError(
            f"{what} has no meaning in this result's model, where links pass failures on by "
            "chance. Fit the log with --model outages."
        )


def _window(fit: Posterior, window: Duration | None) -> float | None:
    if window is None:
        return None
    continuous = fit.model.clock.continuous
    try:
        if continuous:
            return LogOptions(cascade_gap=window).gaps()[0]
        if not isinstance(window, timedelta):
            return float(window)
    except (ValueError, TypeError, OverflowError):
        pass
    wanted = "a duration such as 90s or 2h" if continuous else "a number of steps"
    raise InputError(f"For this model, window must be {wanted}, not {window!r}.")


def _followed_for(fit: Posterior, window: Duration | None) -> float:
    return window_for(fit.model, _window(fit, window))


def _warn(message: str | None) -> None:
    """Attributed to the user's own line, since Python shows a warning only once for each line."""
    if message:
        warnings.warn(message, ICIWarning, stacklevel=2, skip_file_prefixes=(RESULTS,))


def _node_numbers(fit: Posterior, names: pd.Series) -> np.ndarray:
    return pd.Index(fit.system.nodes.names).get_indexer(pd.Index(names))


def _link_numbers(fit: Posterior, links: pd.DataFrame) -> np.ndarray:
    source, target = (_node_numbers(fit, links[end]) for end in ("source", "target"))
    return fit.system.candidates.find(source, target)


def _respelled(links: pd.DataFrame, nodes: Nodes, name: str) -> pd.DataFrame:
    """With the node table's spelling of each name. Refuses an unknown one by its row."""
    ends = links[["source", "target"]].reset_index(drop=True)
    table = replace(read_frame(ends, name), rows=links.index.to_numpy())
    names = np.array(nodes.names, object)
    source, target = (names[match_nodes(table.column(number), nodes)] for number in (0, 1))
    return links.assign(source=source, target=target)
