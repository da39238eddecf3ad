"""Everything that a reconstruction reads, in one call."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import CHOSEN_MODEL, NODE_TABLE, Cascades, reordered
from ici_pymc.logs.grouping import Events, group_events
from ici_pymc.logs.retiming import on_clocks_of
from ici_pymc.readers.advice import warn_of_poor_grouping
from ici_pymc.readers.choice.record import NO_SETTINGS, Choice, FitSettings
from ici_pymc.readers.choice.rules import failing_at_once, paper_or_utility, why_cascades
from ici_pymc.readers.events import LogSource, check_takes_planned, read_events
from ici_pymc.readers.formats.arrays import is_array
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.joining import note_of_holes, noted
from ici_pymc.readers.links import read_known
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.nodes import Links, nodes_in, read_node_table, system_of, with_links
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.text import quietly
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.system import System

type Log = LogSource | Cascades

_NO_OPTIONS = LogOptions()


@dataclass(frozen=True, eq=False)
class UserInputs:
    """What a user gives beside a log."""

    nodes: NetworkSource | System | None = None
    model: ModelSource | None = None
    links: Links | None = None
    known: NetworkSource | None = None
    options: LogOptions = _NO_OPTIONS
    settings: FitSettings = NO_SETTINGS

    def system_of(self, nodes: Nodes, spec: ModelSpec) -> System:
        return system_of(nodes, spec, self.links, self.known, self.options.encoding)


class ModelledLog(NamedTuple):
    """A log under its model. It need not make a system: one node is enough."""

    spec: ModelSpec
    system: System | None  # None without a node table
    events: Events | None  # None for cascades that came grouped
    cascades: Cascades

    def whole_system(self, given: UserInputs) -> System:
        """With no node table, the nodes are what the log's rows say."""
        spec = self.spec
        return self.system or given.system_of(own_nodes(self.cascades, spec, given.links), spec)


def read_inputs(log: Log, *others: Any, **named: Any) -> tuple[System, Cascades]:
    """The system and its cascades, from a log and the fields of `UserInputs`."""
    read = read_log(log, given := UserInputs(*others, **named))
    return read.whole_system(given), read.cascades


def read_regroupings(
    log: Log, *others: Any, factors: Sequence[float], **named: Any
) -> tuple[System, list[Cascades]]:
    """As `read_inputs`. The cascades are followed by those with both gaps times each factor."""
    given = replace(UserInputs(*others, **named), settings=FitSettings(check_gaps=True))
    spec, _, events, cascades = read = read_log(log, given)
    if events is None:
        raise InputError("These cascades are already grouped; give the log to vary its gaps.")
    if spec.timing.streams:
        raise InputError(f"Model {spec.name!r} reads unbroken streams, so it has no gaps to vary.")
    if events.kind == "step":
        raise InputError(f"{events.reading.source} is already in steps, so it has no gaps to vary.")
    regrouped = [group_events(events, spec.timing, factor) for factor in factors]
    return read.whole_system(given), [cascades, *regrouped]


def read_log(log: Log, given: UserInputs) -> ModelledLog:
    """With no model named or passed in, the log chooses it."""
    nodes, model, options = given.nodes, given.model, given.options
    logs = log if isinstance(log, list | tuple) else [log]
    files = *logs, nodes, given.known, options.aliases
    if sum(isinstance(s, str | PathLike) and fspath(s) == "-" for s in files) > 1:
        raise InputError("Only one file can come from standard input.")
    if isinstance(log, Cascades):
        if options.given():
            raise InputError("These cascades are already read; give log options to read_cascades.")
        if model is not None or isinstance(nodes, System):
            log = replace(log, reading=log.reading.without(CHOSEN_MODEL))
        elif log.spec is not None and (nodes is not None or not log.spec.structure.levels):
            model = log.spec
    if isinstance(nodes, System):
        read = _read_under((system := _changed(nodes, given)).spec, system, log, options)
    elif model is None:
        read = _read_choosing(log, nodes, given)
    else:
        spec = read_model(model)
        listed = None if nodes is None else nodes_in(read_node_table(nodes, options.encoding), spec)
        read = _read_under(spec, given.system_of(listed, spec) if listed else None, log, options)
    if read.events is not None:
        warn_of_poor_grouping(read.events, read.cascades, read.spec.timing)
    return read


def _read_under(
    spec: ModelSpec, system: System | None, log: Log, options: LogOptions
) -> ModelledLog:
    nodes = None if system is None else system.nodes
    if isinstance(log, Cascades):
        return ModelledLog(spec, system, None, _adopted(log, spec, nodes))
    events = read_events(log, nodes, spec, options).events
    return ModelledLog(spec, system, events, _grouped(events, spec))


def _grouped(events: Events, spec: ModelSpec) -> Cascades:
    holes = note_of_holes(events) if spec.timing.streams else []
    return group_events(noted(events, notes=holes), spec.timing)


def _read_choosing(log: Log, nodes: NetworkSource | None, given: UserInputs) -> ModelledLog:
    table = listed = known = events = choice = system = None
    options, in_steps = given.options, read_model("utility")
    setting = given.settings.needing_cascades(options)
    if nodes is not None:
        table = read_node_table(nodes, options.encoding)
        with quietly():  # every model numbers the nodes alike, and this one asks least of them
            listed = nodes_in(table, read_model("outages"))
        known = None if given.known is None else read_known(given.known, listed, options.encoding)
    if isinstance(log, Cascades):
        if log.continuous and np.isfinite(log.restored).any():
            choice = Choice("outages", "the log says when outages ended")
        cascades = _adopted(log, choice.spec if choice else in_steps, listed)
    else:
        events, _, choice = read_events(log, listed, in_steps, options, given.settings)
        cascades = _grouped(events, choice.spec if choice else in_steps)
        if not (choice or setting or is_array(log)) and (choice := failing_at_once(cascades)):
            cascades = _grouped(events, choice.spec)
    if choice is None:
        name, why = paper_or_utility(cascades, table, given.links, known)
        choice = Choice(name, f"{why_cascades(cascades, setting)} and {why}")
    spec, others = choice.spec, cascades.reading.without(CHOSEN_MODEL).choices
    if table is not None:
        listed = nodes_in(table, spec)
        system = System(listed, with_links(spec, given.links, listed), known)
    reading = replace(cascades.reading, choices={CHOSEN_MODEL: str(choice)} | others)
    return ModelledLog(spec, system, events, replace(cascades, reading=reading))


def read_like(
    log: Log, system: System, fitted: Cascades, options: LogOptions = _NO_OPTIONS
) -> Cascades:
    """A further log, read with the settings of the `fitted` one, and grouped and corrected alike.

    `options` replace the remembered settings of the same names.
    """
    if isinstance(log, Cascades):
        more = read_inputs(log, system, options=options)[1]
    else:
        read = read_events(log, system.nodes, system.spec, remembering(fitted, log, options))
        more = group_like(read.events, system.spec, fitted)
    return on_clocks_of(fitted, more, system.nodes)


def remembering(fitted: Cascades, log: LogSource, options: LogOptions) -> LogOptions:
    if options.settings is not None or is_array(log):
        return options
    return replace(options, settings=fitted.reading.settings)


def group_like(events: Events, spec: ModelSpec, fitted: Cascades) -> Cascades:
    cascade_gap, step_gap = fitted.reading.cascade_gap, fitted.reading.step_gap
    is_timed = events.kind != "step"
    is_cut = spec.timing.continuous or (is_timed and not events.cascades)
    if events.cascade_gap is None and is_cut:
        events = replace(events, cascade_gap=cascade_gap)
    if events.step_gap is None and step_gap is not None and is_timed:
        events = replace(events, step_gap=min(step_gap, events.cascade_gap or step_gap))
    return _grouped(events, spec)


def own_nodes(cascades: Cascades, spec: ModelSpec, links: Links | None) -> Nodes:
    """The nodes that the log's rows describe, if they will do for this model."""
    nodes = cascades.node_table
    if nodes is None or nodes.names != cascades.nodes:
        nodes = Nodes.unlabelled(cascades.nodes)
    if links and nodes.sectors == ("all",):
        raise InputError("--link needs a node table with sectors. Give one with --nodes.")
    if set(spec.structure.levels) - set(nodes.levels):
        raise InputError(
            f"Model {spec.name!r} needs each node's sector and level. Give a node table with "
            "--nodes, or use --model utility."
        )
    return nodes


def _changed(system: System, given: UserInputs) -> System:
    """The system with whichever of these are given in place of its own."""
    if given.model is None and given.links is None and given.known is None:
        return system
    spec = system.spec if given.model is None else read_model(given.model)
    if missing := set(spec.structure.levels) - set(system.nodes.levels):
        raise InputError(
            f"Model {spec.name!r} needs the levels {sorted(missing)}, which this system lacks."
        )
    new = given.system_of(system.nodes, spec)
    same_pairs = new.spec.structure == system.spec.structure and new.self_links == system.self_links
    known = system.known if given.known is None else new.known
    return replace(new, known=known, chosen=system.chosen if same_pairs else None, maps=system.maps)


def _adopted(cascades: Cascades, spec: ModelSpec, nodes: Nodes | None) -> Cascades:
    """The same failures, with the nodes numbered as in the system."""
    if cascades.planned is not None:
        check_takes_planned(spec)
    if cascades.continuous != spec.timing.continuous:
        raise InputError(
            f"These cascades are in {'continuous time' if cascades.continuous else 'steps'}, but "
            f"model {spec.name!r} is not. Read the log with that model."
        )
    cascades = replace(cascades, spec=None)  # from here on the system has it
    if nodes is None:
        return cascades
    if cascades.node_table is not None and cascades.node_table is not nodes:
        cascades = replace(cascades, node_table=None, reading=cascades.reading.without(NODE_TABLE))
    if cascades.nodes == nodes.names:
        return cascades
    numbers = np.zeros(len(cascades.nodes), np.int32)
    for failed in np.unique(cascades.node):
        numbers[failed] = nodes.find(cascades.nodes[failed])
    return reordered(replace(cascades, nodes=nodes.names, node=numbers[cascades.node]))
