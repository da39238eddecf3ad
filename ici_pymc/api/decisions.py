"""The questions that a result answers. Each answer is seeded by the result, so it repeats."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.analysis.groups import fail_as_one
from ici_pymc.analysis.map_errors import map_errors
from ici_pymc.analysis.trust.level import disagreement_on
from ici_pymc.api.findings import Findings
from ici_pymc.api.labels import (
    NODE_COLUMNS,
    LinkLabel,
    NodeLabel,
    link_name,
    name_of,
    node_names,
    node_or_link_names,
    with_labels,
)
from ici_pymc.decisions import maps, untested
from ici_pymc.decisions.audit import Audit, audit, verdicts_on
from ici_pymc.decisions.costs import Costs, costs_by_kind
from ici_pymc.decisions.diagnosis.answer import HEADINGS, Diagnosis, diagnosis
from ici_pymc.decisions.diagnosis.diagnoser import Diagnoser
from ici_pymc.decisions.diagnosis.posterior import Histories
from ici_pymc.decisions.explain import link_support
from ici_pymc.decisions.harden import plan_table
from ici_pymc.decisions.influence import Influence, influence
from ici_pymc.decisions.naming import customers_of, find_link, find_protected, weights
from ici_pymc.decisions.outlook import Outlook, outlook
from ici_pymc.decisions.pairs import harmful_pairs
from ici_pymc.decisions.rated_backups import short_backups
from ici_pymc.decisions.reliability import Reliability, reliability
from ici_pymc.decisions.survey import survey
from ici_pymc.decisions.upstream import upstream
from ici_pymc.decisions.verdicts import Verdicts
from ici_pymc.decisions.weak_points import lasting, weak_points
from ici_pymc.decisions.whatif import WhatIf, what_if
from ici_pymc.decisions.works import read_works
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.protocol.budget import new_seed
from ici_pymc.families.protocol.forecasting import EventId, Forecaster
from ici_pymc.families.protocol.scenarios import (
    LONGER_BACKUP,
    PROTECT_LINK,
    SECOND_FEED,
    Options,
    Protection,
    Scenario,
)
from ici_pymc.families.registry import family_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.columns.names import match_nodes
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.formats.detection import NetworkSource, TableSource
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.incident import SoFar, read_date, read_so_far
from ici_pymc.readers.links import read_links
from ici_pymc.readers.maps import read_whole_map
from ici_pymc.readers.options import Duration, Instant, LogOptions
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.exports.writing import find_format, write_export
from ici_pymc.system.limits import LIMITS, check_limits
from ici_pymc.system.nodes import Nodes

INVOLVED = 0.1  # the probability from which a row of an answer matters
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
        now: Instant | None = None,
        missing: float | None = None,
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
            The alarms of one incident that is under way. What lies behind them is worked out as in
            `diagnose`, and continued.
        now
            When the nodes fail, and until when `so_far` runs: by default, its last failure. With a
            date, the table also gives the times as dates.
        missing
            As in `diagnose`. It is 0 by default under a model that takes its log to be complete.
        protect
            Nodes that cannot fail, and links, as "A -> B" or ("A", "B"), that pass nothing on.
        leak
            Whether nodes also fail spontaneously meanwhile, as they do in the log.
        duration
            How long the nodes are out, such as "12h", under the model "outages". By default they
            are out for as long as their own damage takes to repair.

        Examples
        --------
        >>> forecast = result.whatif("power-s1", protect=[("power-s1", "power-t1")])
        >>> at_risk = forecast.nodes.query("probability > 0.2")
        """
        system, forecaster = self.fit.system, self._forecaster
        if so_far is not None:
            _require(forecaster.traits.continues, "A cascade so far (--so-far, so_far=)")
        elif missing is not None:
            raise InputError("missing (--missing) is a share of the alarms so far. Give those too.")
        named = [system.nodes.find(name) for name in node_names(fail, system.nodes)]
        failing = np.unique(np.array(named, int))
        protected = find_protected(system, node_or_link_names(protect, system.nodes))
        scenario = replace(self._scenario(window, duration), protected=protected, leak=leak)
        for node in failing[protected.nodes[failing]][:1]:
            raise InputError(f"{system.nodes.names[node]!r} cannot both fail and be protected.")
        if so_far is not None:
            read = read_so_far(so_far, now, system, self.fit.cascades, LogOptions())
            if missing is None and not forecaster.traits.misses_failures:
                missing = 0.0
            histories, calendar = self._histories(read, missing), read.calendar
            scenario = replace(scenario, so_far=histories[0])
        elif len(failing):
            histories, calendar = None, None if now is None else read_date(now, self.fit.cascades)
        else:
            raise InputError("Name a node that fails, or give the cascade so far.")
        self._warn_of_trust()
        forecast = what_if(forecaster, failing, scenario, self._generator(), histories, calendar)
        _warn(untested.of_whatif(forecaster, failing, scenario, self._generator()))
        return replace(forecast, nodes=self._labelled(forecast.nodes))

    def diagnose(
        self,
        alarms: LogSource | Cascades,
        *,
        now: Instant | None = None,
        weight: str | None = None,
        missing: float | None = None,
        window: Duration | None = None,
        **log_options: Any,
    ) -> Diagnosis:
        """From the alarms of an incident so far: its `causes`, what is down but `silent`, what
        goes down `next`, and the `repairs` that would save most.

        Parameters
        ----------
        alarms
            A log, which is read as the fitted one was, unless `log_options` say otherwise. A row
            with no restoration is still down.
        now
            Until when the alarms run: by default, their last stamp. Later ones are not read.
        weight
            A column of the node table, such as customers, in which repairs are valued.
        missing
            The chance that an outage sends no alarm. By default it is unknown, and summed over.

        Examples
        --------
        >>> alarms = pd.DataFrame({"node": ["power-t1", "power-d1"], "step": [1, 2]})
        >>> likeliest = result.diagnose(alarms).causes.head(3)
        """
        forecaster, system = self._forecaster, self.fit.system
        _require(forecaster.traits.continues, "A diagnosis")
        options, values = LogOptions.of(log_options, self.diagnose), weights(system.nodes, weight)
        scenario = self._scenario(window)
        read = read_so_far(alarms, now, system, self.fit.cascades, options).at_last_stamp()
        histories = self._histories(read, missing)
        self._warn_of_trust()
        found = diagnosis(forecaster, read, histories, scenario, values, weight, self._generator())
        tables: dict[str, Any] = {name: self._labelled(getattr(found, name)) for name in HEADINGS}
        return replace(found, **tables)

    def upstream(
        self, node: NodeLabel, *, window: Duration | None = None, duration: Duration | None = None
    ) -> pd.DataFrame:
        """What a node depends on: the `probability` of any path to it and of a `direct` link, the
        chance that each one's failure would bring it down (`impact`), and the likeliest `path`.

        Under the model "outages" each failure lasts for `duration`, or until it is repaired, and
        `same_group` marks those that fail as one with the node, and may as well depend on it.

        Examples
        --------
        >>> causes = result.upstream("water-d1").query("impact > 0.1")
        """
        nodes = self.fit.system.nodes
        target, scenario = nodes.find(name_of(node, nodes)), self._scenario(window, duration)
        self._warn_of_trust()
        table = upstream(self._forecaster, target, scenario, self._generator())
        if (groups := self._groups) is not None:
            own = pd.Series(nodes.names[target], table.index)
            table["same_group"] = fail_as_one(groups, own, table["node"])
        threats = _node_numbers(self.fit, table["node"][table["impact"] > 0])
        _warn(untested.of_upstream(self._forecaster, target, threats, scenario, self._generator()))
        return self._labelled(table)

    def weak_points(
        self,
        node: NodeLabel | None = None,
        *,
        window: Duration | None = None,
        duration: Duration | None = None,
    ) -> pd.DataFrame:
        """For each node, or for one, every single failure (`cause`) that brings it down, directly
        or not: the `probability`, the time of `grace`, and the providers `through` which it comes.

        Under the model "outages" the failure outlasts every backup, unless a `duration` is given.
        Assets of one group are not listed as each other's causes.

        Examples
        --------
        >>> likely = result.weak_points().query("probability >= 0.5")
        """
        nodes, forecaster, rng = self.fit.system.nodes, self._forecaster, self._generator()
        target = None if node is None else nodes.find(name_of(node, nodes))
        scenario = lasting(forecaster, self._scenario(window, duration))
        self._warn_of_trust()
        table = weak_points(forecaster, replace(scenario, target=target), rng)
        if (is_mate := fail_as_one(self._groups, table["node"], table["cause"])).any():
            asset, mate = table[is_mate].iloc[0][["node", "cause"]]
            _warn(
                f"Assets that fail as one, such as {asset} and {mate}, are not listed as each "
                "other's weak points: the log does not show which depends on which. `ici groups` "
                "lists them."
            )
            table = table[~is_mate].reset_index(drop=True)
        if target is None:
            _warn(untested.of_influence(forecaster, weights(nodes, None), scenario, rng))
        else:
            threats = _node_numbers(self.fit, table["cause"])
            _warn(untested.of_upstream(forecaster, target, threats, scenario, rng))
        return self._labelled(table)

    def short_backups(self, rated: str | None = None) -> pd.DataFrame:
        """Under the model "outages": the backups that the log shows to fall short of their rating.

        `rated` is a column of the node table, and by default any that is named like `backup_hours`.

        Examples
        --------
        >>> result.short_backups("battery_hours")  # doctest: +SKIP
        """
        _require(self._forecaster.traits.redundancy, "A backup")
        table = short_backups(self.fit.system.nodes, self._own_table("needs"), rated)
        self._warn_of_trust()
        return self._labelled(table)

    def explain(
        self, cascade: EventId | None = None, *, link: LinkLabel | None = None
    ) -> pd.DataFrame:
        """Each failure's probable causes in a cascade, or the cascades for and against a link.

        Under the model "outages" the cascades are incidents: a cause and what it brought down. One
        is found by its number, or by a time such as the start of one of its outages.

        Examples
        --------
        >>> causes = result.explain("1")
        >>> evidence = result.explain(link=("power-s1", "power-t1"))
        """
        if link is not None and cascade is None:
            number = find_link(self.fit.system, link_name(link, self.system.nodes))
            self._warn_of_trust()
            return link_support(self._forecaster, number)
        if link is not None or cascade is None:
            raise InputError("Give either a cascade or a link to explain.")
        causes = self._forecaster.causes(cascade)
        self._warn_of_trust()
        return self._labelled(causes)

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
        `duration` or until it is repaired. There, `pairs` lists two failures that together bring
        down what neither does alone.

        Examples
        --------
        >>> worst = result.rank().head(5)
        """
        scenario = self._scenario(window, duration)
        if not pairs:
            ranking = self._influence_with_warnings(weight, scenario).ranking()
            return self._with_unit(ranking, weight)
        _require(self._forecaster.traits.redundancy, "A list of pairs")
        values = weights(self.fit.system.nodes, weight)
        self._warn_of_trust()
        table = harmful_pairs(self._forecaster, values, scenario, self._generator())
        return self._with_unit(table, weight)

    def sector_dependence(self, *, window: Duration | None = None) -> pd.DataFrame:
        """The failures to expect in each sector when one node, at random, fails in each other.

        Examples
        --------
        >>> table = result.sector_dependence(window=3)
        """
        table = self._influence_with_warnings(None, self._scenario(window)).sector_dependence()
        return table[table["target_sector"].isin(self.system.nodes.sectors)].reset_index(drop=True)

    def reliability(self, customers: str | None = None) -> Reliability:
        """Outages and hours out in a year: by node and by sector, split by the cause's sector, and
        beside the log's own. Without dates the count is for a cascade.

        With `customers`, a column of the node table and by default the one of that name, `indices`
        holds SAIDI, SAIFI and CAIDI as IEEE 1366 defines them.

        Examples
        --------
        >>> worst = result.reliability().nodes.head(5)
        """
        nodes, forecaster = self.fit.system.nodes, self._forecaster
        found = reliability(forecaster, customers_of(nodes, customers), self._generator())
        self._warn_of_trust()
        scenario = self._scenario(None)
        _warn(untested.of_influence(forecaster, weights(nodes, None), scenario, self._generator()))
        labelled = self._labelled(found.nodes), self._labelled(found.node_causes)
        return replace(found, nodes=labelled[0], node_causes=labelled[1])

    def harden(
        self,
        budget: float | None = None,
        weight: str | None = None,
        *,
        links: bool = False,
        window: Duration | None = None,
        backup: Duration | None = None,
        feeds: bool = False,
        cost: Costs | None = None,
        plan: TableSource | None = None,
    ) -> pd.DataFrame:
        """The nodes, or `links`, whose protection most reduces the expected loss per cascade.

        Under the model "outages" the loss is time out of service in a year, and protecting a node
        ends its own damage. There it can also propose where to add a `backup` of some length, such
        as "8h", and second `feeds`.

        Parameters
        ----------
        budget
            How many measures to pick or, with a `cost`, how much money to spend.
        cost
            The column of the node table that holds the cost of protecting each node. Or a column
            or an amount for each kind, such as {"node": "cost", "backup": 15, "feed": 300}.
        plan
            Your own table of works, to be priced in place of a search: `node`, or `source` and
            `target`, and optionally `measure`, `feed`, `backup` and `cost`.

        Examples
        --------
        >>> len(result.harden(2))
        2
        >>> spent = result.harden(50, cost={"node": 20, "link": 5})["spent"]
        """
        forecaster, nodes, rng = self._forecaster, self.fit.system.nodes, self._generator()
        if (budget is None) == (plan is None):
            raise InputError("Give either a budget (--budget) or a plan to price (--plan).")
        values, scenario = weights(nodes, weight), self._scenario(window)
        wanted = {PROTECT_LINK: links, LONGER_BACKUP: backup is not None, SECOND_FEED: feeds}
        costs = costs_by_kind(nodes, cost, [k for k in wanted if wanted[k] and plan is None])
        if costs.keys() & {LONGER_BACKUP, SECOND_FEED}:
            _require(forecaster.traits.redundancy, "A longer backup or a second feed")
        options = Options(costs, None if backup is None else forecaster.ticks(backup, "backup"))
        if options.backup == 0:
            raise InputError("backup is the time to add, so it must be more than 0.")
        if plan is not None:
            usual = {} if cost is None else costs
            measures, prices = read_works(plan, forecaster, options.backup, usual)
            kinds = {measure.kind for measure in measures}
        else:
            assert budget is not None
            LIMITS["budget" if cost is None else "money"].check("budget", budget)
            if LONGER_BACKUP in costs and backup is None:
                raise InputError("Say how much backup that cost buys, such as --backup 8h.")
            measures = forecaster.choose_measures(budget, values, options, scenario, rng)
            kinds, prices = set(costs), None if cost is None else options.cost_of(measures)
        self._warn_of_trust()
        losses = forecaster.losses_with(measures, values, scenario, self._generator().spawn(1)[0])
        _warn(untested.of_hardening(forecaster, measures, values, scenario, rng))
        table = plan_table(nodes, measures, kinds, losses, prices)
        return self._with_unit(table, weight, forecaster.loss_period)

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
        """The links that a map probably lacks, and those that the log doubts. For a record that
        was probably drawn from the wrong neighbour, `should_be` names the likelier provider.

        The map is a graph, a network's file, or a table of `source,target`. With none, the maps
        that the fit was given are audited, each within what it covers; see also `map_errors`.

        Examples
        --------
        >>> lacking = result.compare_map(small.edges.head(70))
        """
        found = self._verdicts(on_file)
        self._warn_of_trust()
        if len(found.untested) and not self._shows_no_network:
            _warn(
                f"{len(found.untested):,} record(s) of the map are unchecked, as the log can "
                "neither confirm nor refute them. --untested (untested_records) lists them."
            )
        return self._labelled(found.findings.copy())

    def untested_records(self, on_file: NetworkSource | None = None) -> pd.DataFrame:
        """The links of a map that the log can neither confirm nor refute, each with the `reason`.

        The map is given as for `compare_map`.

        Examples
        --------
        >>> to_inspect = result.untested_records(small.edges)
        """
        found = self._verdicts(on_file).untested.copy()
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
        nodes = self.system.nodes
        links = read_links(self._map() if links is None else links, among=nodes)
        links = _respelled(links, nodes, "links")
        format = find_format(format)
        self._warn_of_map(links)
        write_export(nodes, self._with_needs(links), format, Path(path), overwrite)

    @cached_property
    def _forecaster(self) -> Forecaster:
        return family_of(self.system).forecasting(self.fit, new_seed(self._generator()))

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self.settings["seed"])

    def _scenario(self, window: Duration | None, duration: Duration | None = None) -> Scenario:
        """With nothing protected, and no leak."""
        forecaster = self._forecaster
        if duration is not None:
            _require(forecaster.traits.times_outages, "The length of an outage (--for, duration=)")
        return Scenario(
            Protection.none(self.fit.system),
            window=None if window is None else forecaster.ticks(window, "window"),
            duration=None if duration is None else forecaster.ticks(duration, "duration (--for)"),
        )

    @cached_property
    def _diagnoser(self) -> Diagnoser:
        return Diagnoser(self._forecaster, self._generator())

    def _histories(self, so_far: SoFar, missing: float | None) -> Histories:
        check_limits(missing=missing)
        return self._diagnoser.histories(so_far, missing, self._generator())

    def _with_unit(self, table: pd.DataFrame, weight: str | None, per: str = "") -> pd.DataFrame:
        """A table of losses, labelled."""
        unit = self._forecaster.loss_unit + (f" x {weight}" if weight else "")
        unit += f" per {per}" if per else ""
        return self._labelled(table).assign(loss_unit=unit)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """An answer's table as the user gets it, with a warning if it leans on unsettled nodes."""
        if (trust := self._known_trust) and trust.unsettled:
            rows = table[table["probability"] >= INVOLVED] if "probability" in table else table
            named = rows[rows.columns.intersection(NODE_COLUMNS)].to_numpy().ravel()
            if leaned_on := sorted(set(trust.unsettled).intersection(named)):
                _warn(f"{disagreement_on(leaned_on)} This answer leans on that.")
        return with_labels(table, self.system.nodes)

    # The answers without their warnings, for the report and the commands, which give their own.

    def _map(self, fdr: float | None = None) -> pd.DataFrame:
        fit = self.fit
        if fdr is None:
            return maps.map_table(fit, maps.best_map(self._forecaster))
        check_limits(fdr=fdr)
        return maps.map_table(fit, maps.within_fdr(fit.probability * fit.is_link, fdr))

    @cached_property
    def _audit(self) -> Audit:
        if not self.system.maps:
            raise InputError(
                "This result was fitted without a map. Name the map to compare it with, or "
                "reconstruct with --map."
            )
        return audit(self._forecaster, self._edges)

    def _verdicts(self, on_file: NetworkSource | None) -> Audit | Verdicts:
        if on_file is None:
            return self._audit
        map_ = read_whole_map(on_file, self.system.nodes)
        return verdicts_on(map_, self._forecaster, self._edges)

    def _survey(self, budget: int) -> pd.DataFrame:
        return survey(self.fit, budget)

    @cached_property
    def _outlook(self) -> Outlook:
        """Empty where the log shows no network, and after Ctrl-C, when nobody would wait."""
        if self._shows_no_network or self.interrupted:
            return Outlook()
        return outlook(self._forecaster, self._scenario(None), self._groups, self._generator)

    def _influence(self, weight: str | None = None, window: Duration | None = None) -> Influence:
        """What the ranking and the sector table are both made from; the report needs it once."""
        values = weights(self.fit.system.nodes, weight)
        return influence(self._forecaster, values, self._scenario(window), self._generator())

    def _influence_with_warnings(self, weight: str | None, scenario: Scenario) -> Influence:
        values = weights(self.fit.system.nodes, weight)
        self._warn_of_trust()
        _warn(untested.of_influence(self._forecaster, values, scenario, self._generator()))
        found = influence(self._forecaster, values, scenario, self._generator())
        _warn(found.caveat)
        return found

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
        _warn(untested.of_links(self.fit, _link_numbers(self.fit, links)))


def _require(possible: bool, what: str) -> None:
    if not possible:
        raise InputError(
            f"{what} has no meaning in this result's model. Fit the log with --model outages."
        )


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
