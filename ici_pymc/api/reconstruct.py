"""The main job: from a failure log to a posterior over the network."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ici_pymc.api.first_run import compiling_ahead
from ici_pymc.api.fitting import REGROUPINGS, Sampling, fit_groupings
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.registry import family_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.choice.record import NO_SETTINGS, FitSettings
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.formats.detection import NetworkSource, TableSource
from ici_pymc.readers.inputs import read_inputs, read_regroupings
from ici_pymc.readers.maps import MapSources, with_maps
from ici_pymc.readers.model_file import ModelSource
from ici_pymc.readers.nodes import Links
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.weather import with_weather
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES
from ici_pymc.sampling.run.checkpoint import discard_checkpoint
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.system.limits import check_limits
from ici_pymc.system.system import System


def reconstruct(
    log: LogSource | Cascades,
    nodes: NetworkSource | System | None = None,
    *,
    model: ModelSource | None = None,
    links: Links | None = None,
    known: NetworkSource | None = None,
    map: MapSources | None = None,
    map_exact: bool = False,
    weather: TableSource | None = None,
    density: float | None = None,
    spread: float | None = None,
    leak: float | None = None,
    noisy: bool = False,
    min_steps: int = 1,
    check_gaps: bool = False,
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    max_draws: int | None = None,
    moves: Mapping[str, float] | None = None,
    trace_megabytes: float = TRACE_MEGABYTES,
    seed: int | None = None,
    cores: int | None = None,
    scheduler: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = True,
    **log_options: Any,
) -> Reconstruction:
    """Infer the network behind a failure log.

    Parameters
    ----------
    log
        A path, a DataFrame or an array, as `ici.read_cascades` takes them, or what that returns.
    nodes
        A path, a DataFrame, or what `ici.read_system` returns. Or a NetworkX graph, of which only
        the nodes and their attributes are read.
    model
        A shipped model's name, a model file, or a dict of its tables. By default a `System` or
        `Cascades` keeps its own, and otherwise the log chooses: "outages" for timed outages,
        "alarms" for repeating alarms at many sites, and for cascades "paper" where the node table
        fits it and the log shows no link that it forbids, else "utility".
    links
        Interdependencies such as "power:water", in place of the model's.
    known
        A `source,target,probability` table: 1 pins a link, 0 forbids it, between is its prior.
        Or a graph, whose edges are pinned unless they have a `probability`.
    map
        A map on file, or a list of them: a `source,target` table or a graph. It is a record of the
        network whose errors are learned, for the pairs of sectors in which it shows a link. A dict
        says more: `{"links": ..., "covers": ["power", "power:water"], "directed": False}`, and
        also "exact" and "name".
    map_exact
        Take each map as complete and right where it speaks, and infer only the rest.
    weather
        Under the model `outages`: a table of measured series, such as hourly wind, with a `time`
        and perhaps a `station`. How they raise each kind of asset's damage is learned.
    density, spread, leak
        Fix what is otherwise learned.
    noisy
        Allow for missed and late records.
    min_steps
        Says that shorter cascades were not kept, so the predictive checks leave them out too.
    check_gaps
        Fit again with both grouping gaps halved and doubled, as two more columns of `edges`.
    chains, draws, tune, max_draws
        Draws per chain grow until the verdict is good or `max_draws` is reached. `draws` given
        alone is final. The defaults suit the size of the problem.
    moves
        As for `ici.EdgeMetropolis`.
    trace_megabytes
        Stored networks are thinned to fit. Link probabilities always use every draw.
    seed
        One seed gives one result, on any number of `cores`.
    scheduler
        A Dask `Client`, or a scheduler's address, to run the chains on.
    checkpoint
        A file that the run is saved to as it goes, resumed from if it exists, and that is
        removed at the end.
    **log_options
        How to read the log: `time_column`, `cascade_gap`, `where` and the other flags.

    Examples
    --------
    >>> small = ici.example()
    >>> result = ici.reconstruct(small.cascades, small.system, chains=2, draws=100, seed=1)
    >>> result.score(small.edges).f1 > 0.9
    True
    """
    sampling = Sampling(chains, tune, draws, max_draws, trace_megabytes, seed, moves, min_steps)
    check_limits(density=density, spread=spread, leak=leak, cores=cores)
    options = LogOptions.of(log_options, reconstruct)
    settings = FitSettings(noisy, min_steps, leak, has_moves=moves is not None)
    system, groupings = read_all(
        log, nodes, model, links, known, options, check_gaps, settings, tells_changes=progress
    )
    if progress and (chosen := groupings[0].reading.chosen_model):
        print(f"model: {chosen}", file=sys.stderr)
    system = with_maps(system, map, map_exact, options.encoding, listed=nodes is not None)
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    system = with_weather(system, weather, groupings[0], options)
    path = None if checkpoint is None else Path(checkpoint)
    machine = Machine(cores, progress, scheduler, path, resume=True)
    with compiling_ahead(system.spec, machine):
        result = Reconstruction(fit_groupings(system, groupings, sampling, machine))
        finished = result._judge(progress)
    if finished and path is not None:
        discard_checkpoint(path)
    result._warn_of_faults()
    return result


def read_all(
    log: LogSource | Cascades,
    nodes: NetworkSource | System | None,
    model: ModelSource | None,
    links: Links | None,
    known: NetworkSource | None,
    options: LogOptions,
    check_gaps: bool,
    settings: FitSettings = NO_SETTINGS,
    tells_changes: bool = False,
) -> tuple[System, list[Cascades]]:
    """The system, the cascades as they are fitted and, with `check_gaps`, their regroupings."""
    given: dict[str, Any] = {"model": model, "links": links, "known": known, "options": options}
    if check_gaps:
        return read_regroupings(log, nodes, **given, factors=tuple(REGROUPINGS.values()))
    system, cascades = read_inputs(log, nodes, **given, settings=settings)
    prepared = family_of(system).fitting.prepared(system.nodes, cascades)
    if tells_changes:
        for note in prepared.reading.notes_since(cascades.reading):
            print(f"note: {note}", file=sys.stderr)
    return system, [prepared]
