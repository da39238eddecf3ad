"""Adding new cascades to a result. All cascades are fitted together, from a warm start."""

import warnings
from dataclasses import replace

import numpy as np

from ici_pymc.api.findings import Findings
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.registry import family_of
from ici_pymc.logs.cascades import Cascades, Reading
from ici_pymc.model.model import Model
from ici_pymc.readers.advice import warn_of_poor_grouping
from ici_pymc.readers.attributes import extended
from ici_pymc.readers.events import LogSource, read_events
from ici_pymc.readers.formats.arrays import is_array
from ici_pymc.readers.formats.detection import TableSource
from ici_pymc.readers.inputs import group_like, read_inputs, remembering
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.sources import told_apart
from ici_pymc.readers.weather import with_weather
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.system import System

WARM_TUNE = 100


def read_new(
    earlier: Findings,
    log: LogSource | Cascades,
    options: LogOptions,
    weather: TableSource | None = None,
) -> tuple[System, Cascades]:
    """The system and the new cascades. Without a node table, new names become new nodes."""
    earlier.fit.model.require_priors("An update")
    system, nodes = replace(earlier.system, chosen=None), earlier.system.nodes
    is_bare = (
        len(nodes.block_sizes) == 1
        and nodes.position is None
        and not nodes.columns
        and nodes.monitored is None
        and nodes.labels is None
    )
    as_given = options
    may_grow = (is_bare or earlier.cascades.reading.made_node_table) and not is_array(log)
    if not isinstance(log, Cascades):
        options = remembering(earlier.cascades, log, options)
        asked = replace(options, names_only=options.names_only or is_bare)
        events = read_events(log, None if may_grow else nodes, system.spec, asked).events
        log, options = group_like(events, system.spec, earlier.cascades), LogOptions()
        warn_of_poor_grouping(events, log, system.spec.timing)
    log = replace(log, reading=told_apart(log.reading, earlier.cascades.reading))
    _warn_of_unknown_zone(earlier.cascades.reading, log.reading)
    if may_grow:
        names = [name for name in log.nodes if name not in nodes.index]
        nodes, notes = extended(nodes, names, None if is_bare else log.node_table)
        if system.spec.structure.levels and nodes.levels != system.nodes.levels:
            raise InputError(f"{log.reading.source} gives no level for the new node {names[0]!r}.")
        for note in notes:
            warnings.warn(f"{log.reading.source}: {note}", ICIWarning, stacklevel=2)
        added = len(nodes.sectors) - len(system.nodes.sectors)  # no map covers a new sector
        maps = (replace(map_, covered=np.pad(map_.covered, (0, added))) for map_ in system.maps)
        system = replace(system, nodes=nodes, maps=tuple(maps))
    system, new = read_inputs(log, system, options=options)
    system = with_weather(system, weather, new, as_given)
    return system, family_of(system).fitting.prepared(system.nodes, new, earlier.cascades)


def _warn_of_unknown_zone(old: Reading, new: Reading) -> None:
    if old.zone and not new.zone and new.time_kind == "clock":
        note = (
            f"{new.source} has times in no known zone. They are taken for {old.zone}, in which the "
            "result keeps its own. Give --timezone if they are local."
        )
        warnings.warn(note, ICIWarning, stacklevel=4)


def refit(
    earlier: Findings,
    system: System,
    new: Cascades,
    seed: int | None,
    machine: Machine,
    *,
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    max_draws: int | None = None,
    trace_megabytes: float | None = None,
) -> Posterior:
    """The chains, the seed and the trace's size default to those of the earlier run."""
    settings = earlier.settings
    sampling = Sampling(
        chains=settings["chains"] if chains is None else chains,
        tune=WARM_TUNE if tune is None else tune,
        draws=draws,
        max_draws=max_draws,
        trace_megabytes=settings["trace_megabytes"] if trace_megabytes is None else trace_megabytes,
        seed=settings["seed"] if seed is None else seed,
        moves=settings["moves"],
        min_steps=settings["min_steps"],
    )
    starts, rng = earlier.fit.draws(sampling.chains), np.random.default_rng(sampling.seed)
    fitting = family_of(system).fitting

    def warm(model: Model) -> list[WarmStart]:
        return list(filter(None, (fitting.carried_over(draw, model, rng) for draw in starts)))

    joined = fitting.joined(earlier.cascades, new, system.spec.timing)
    log = fitting.prepared(system.nodes, joined)  # the whole may show what neither part does
    for note in log.reading.notes_since(joined.reading):
        warnings.warn(note, ICIWarning, stacklevel=3)
    return fit_cascades(system, log, sampling, machine, warm)
