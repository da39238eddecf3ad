"""Everything that a reconstruction reads, in one call."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grouping import Events, group_events
from ici_pymc.readers.advice import warn_of_poor_grouping
from ici_pymc.readers.attributes import NODE_TABLE
from ici_pymc.readers.events import LogSource, read_events
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.log import read_log
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.nodes import Links, is_bare_graph, read_nodes, system_of
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.limits import Limit
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.system import System

_NO_OPTIONS = LogOptions()


def read_inputs(
    log: LogSource | Cascades,
    nodes: NetworkSource | System | None = None,
    *,
    model: ModelSource | None = None,
    links: Links | None = None,
    known: NetworkSource | None = None,
    options: LogOptions = _NO_OPTIONS,
) -> tuple[System, Cascades]:
    """The system and its cascades. The model is "paper" with a node table, else "utility"."""
    system, spec = _system_if_given(log, nodes, model, links, known, options)
    if not isinstance(log, Cascades):
        cascades = read_log(log, None if system is None else system.nodes, spec, options)
    elif not options.is_default:
        raise InputError("These cascades are already read; give the log options to read_cascades.")
    elif log.continuous != spec.timing.continuous:
        raise InputError(
            f"These cascades are in {'continuous time' if log.continuous else 'steps'}, but model "
            f"{spec.name!r} is not. Read the log with that model."
        )
    else:
        cascades = log if system is None else _among(log, system.nodes)
    if system is None:
        system = _system_of_log(cascades, spec, links, known, options)
    return system, cascades


def read_regroupings(
    log: LogSource | Cascades,
    nodes: NetworkSource | System | None = None,
    *,
    model: ModelSource | None = None,
    links: Links | None = None,
    known: NetworkSource | None = None,
    options: LogOptions = _NO_OPTIONS,
    factors: Sequence[float] = (1, 0.5, 2),
) -> tuple[System, list[Cascades]]:
    """As `read_inputs`, with the log read once and grouped with both gaps times each factor."""
    for factor in factors:
        Limit(0, np.inf, "()").check("A factor for the gaps", factor)
    if isinstance(log, Cascades):
        raise InputError("These cascades are already grouped; give the log to vary its gaps.")
    system, spec = _system_if_given(log, nodes, model, links, known, options)
    if spec.timing.streams:
        raise InputError(f"Model {spec.name!r} reads unbroken streams, so it has no gaps to vary.")
    events = read_events(log, None if system is None else system.nodes, spec, options)
    if events.kind == "step":
        raise InputError(f"{events.reading.source} is already in steps, so it has no gaps to vary.")
    groupings = [group_events(events, spec.timing, factor) for factor in factors]
    for factor, cascades in zip(factors, groupings, strict=True):
        if factor == 1:
            warn_of_poor_grouping(events, cascades, spec.timing)
    if system is None:
        system = _system_of_log(groupings[0], spec, links, known, options)
    return system, groupings


def read_grouped_events(
    log: LogSource,
    nodes: NetworkSource | None,
    model: ModelSource | None,
    links: Links | None,
    options: LogOptions,
) -> tuple[Events, Cascades]:
    """A log before and after grouping. It need not make a system: one node is enough."""
    system, spec = _system_if_given(log, nodes, model, links, None, options)
    events = read_events(log, None if system is None else system.nodes, spec, options)
    cascades = group_events(events, spec.timing)
    if system is None:
        _own_nodes(cascades, spec, links)
    warn_of_poor_grouping(events, cascades, spec.timing)
    return events, cascades


def read_like(
    log: LogSource | Cascades, system: System, fitted: Cascades, options: LogOptions = _NO_OPTIONS
) -> Cascades:
    """More of a log. Times are grouped as the `fitted` ones were, so that a step means the same."""
    if isinstance(log, Cascades):
        return read_inputs(log, system, options=options)[1]
    return group_like(read_events(log, system.nodes, system.spec, options), system.spec, fitted)


def group_like(events: Events, spec: ModelSpec, fitted: Cascades) -> Cascades:
    cascade_gap, step_gap = LogOptions.grouping_of(fitted.reading.choices).gaps()
    is_timed = events.kind != "step"
    if events.cascade_gap is None and (
        spec.timing.continuous or (is_timed and not events.cascades)
    ):
        events = replace(events, cascade_gap=cascade_gap)
    if events.step_gap is None and step_gap is not None and is_timed:
        events = replace(events, step_gap=min(step_gap, events.cascade_gap or step_gap))
    return group_events(events, spec.timing)


def _system_of_log(
    cascades: Cascades,
    spec: ModelSpec,
    links: Links | None,
    known: NetworkSource | None,
    options: LogOptions,
) -> System:
    """With no node table but what the log's rows say."""
    return system_of(_own_nodes(cascades, spec, links), spec, links, known, options.encoding)


def _own_nodes(cascades: Cascades, spec: ModelSpec, links: Links | None) -> Nodes:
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


def _system_if_given(
    log: LogSource | Cascades,
    nodes: NetworkSource | System | None,
    model: ModelSource | None,
    links: Links | None,
    known: NetworkSource | None,
    options: LogOptions,
) -> tuple[System | None, ModelSpec]:
    files = (*(log if isinstance(log, list | tuple) else [log]), nodes, known, options.aliases)
    if sum(isinstance(s, str | PathLike) and fspath(s) == "-" for s in files) > 1:
        raise InputError("Only one file can come from standard input.")
    if isinstance(nodes, System):
        if model is None and links is None and known is None:
            return nodes, nodes.spec
        spec = nodes.spec if model is None else read_model(model)
        if missing := set(spec.structure.levels) - set(nodes.nodes.levels):
            raise InputError(
                f"Model {spec.name!r} needs the levels {sorted(missing)}, which this system lacks."
            )
        system = system_of(nodes.nodes, spec, links, known, options.encoding)
        same_pairs = system.spec.structure == nodes.spec.structure
        same_pairs &= system.self_links == nodes.self_links
        return replace(
            system,
            known=nodes.known if known is None else system.known,
            chosen=nodes.chosen if same_pairs else None,
            maps=nodes.maps,
        ), system.spec
    usual = "utility" if nodes is None or is_bare_graph(nodes) else "paper"
    spec = read_model(usual if model is None else model)
    if nodes is not None:
        table = read_nodes(nodes, spec, options.encoding)
        return system_of(table, spec, links, known, options.encoding), spec
    return None, spec


def _among(cascades: Cascades, nodes: Nodes) -> Cascades:
    """The same failures, with the nodes numbered as in the system."""
    if cascades.node_table is not None and cascades.node_table is not nodes:
        choices = {k: v for k, v in cascades.reading.choices.items() if k != NODE_TABLE}
        reading = replace(cascades.reading, choices=choices)
        cascades = replace(cascades, node_table=None, reading=reading)
    if cascades.nodes == nodes.names:
        return cascades
    numbers = np.zeros(len(cascades.nodes), np.int32)
    for failed in np.unique(cascades.node):
        numbers[failed] = nodes.find(cascades.nodes[failed])
    node = numbers[cascades.node]
    order = np.lexsort((node, cascades.time, cascades.cascade))
    return replace(
        cascades,
        nodes=nodes.names,
        node=node[order],
        restored=cascades.restored[order],
        row=None if cascades.row is None else cascades.row[order],
        stamp=None if cascades.stamp is None else cascades.stamp[order],
    )
