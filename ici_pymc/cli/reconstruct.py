"""`ici reconstruct` and `ici update`: the commands that fit."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from ici_pymc.cli.as_of import AsOf
from ici_pymc.cli.log_options import print_reading, with_log_options
from ici_pymc.cli.options import (
    Cores,
    Known,
    Link,
    Log,
    Model,
    NodeTable,
    Output,
    Result,
    Scheduler,
    Seed,
    flag,
    option,
)
from ici_pymc.cli.saving import fit_and_save, machine_for
from ici_pymc.errors import InputError

if TYPE_CHECKING:
    from ici_pymc.readers.options import LogOptions
    from ici_pymc.sampling.posterior import Posterior

MODEL, MAPS, SAMPLING = "The model", "Maps on file", "Sampling"
Draws = Annotated[int | None, option("Per chain. Default: until converged.", "N", SAMPLING)]
Tune = Annotated[int | None, option("Warm-up draws per chain.", "N", SAMPLING)]
MaxDraws = Annotated[int | None, option("Stop here even if not converged.", "N", SAMPLING)]
WeatherFile = Annotated[
    str | None, option("Measured series, such as hourly wind: time,station,wind.", "FILE", MODEL)
]
Resume = Annotated[
    bool, flag("--resume", "Go on from where the same command was stopped.", SAMPLING)
]


@with_log_options
def reconstruct(
    log: Log,
    output: Output,
    nodes: NodeTable = None,
    model: Model = None,
    link: Link = None,
    known: Known = None,
    weather: WeatherFile = None,
    as_of: AsOf = None,
    map: Annotated[
        list[str] | None, option("A map, whose errors are learned. May be repeated.", "FILE", MAPS)
    ] = None,
    map_exact: Annotated[
        bool, flag("--map-exact", "Maps are complete and right where they speak.", MAPS)
    ] = False,
    map_undirected: Annotated[
        bool, flag("--map-undirected", "Maps say only which assets are adjacent.", MAPS)
    ] = False,
    map_covers: Annotated[
        list[str] | None,
        option(
            "What maps speak for. May be repeated. Default: wherever one shows a link.",
            "SECTOR[:SECTOR]",
            MAPS,
        ),
    ] = None,
    density: Annotated[float | None, option("Fix the prior chance of a link.", "P", MODEL)] = None,
    spread: Annotated[
        float | None, option("Fix the chance that a link passes a failure on.", "Q", MODEL)
    ] = None,
    leak: Annotated[
        float | None, option("Fix the chance of failing with no cause.", "L", MODEL)
    ] = None,
    noisy: Annotated[bool, flag("--noisy", "Allow for missed and late records.", MODEL)] = False,
    min_steps: Annotated[
        int, option("The log holds no shorter cascade, by selection.", "N", MODEL)
    ] = 1,
    check_gaps: Annotated[
        bool, flag("--check-gaps", "Also fit with the gaps halved and doubled.", MODEL)
    ] = False,
    chains: Annotated[int, option("Independent chains.", "N", SAMPLING)] = 4,
    draws: Draws = None,
    tune: Tune = None,
    max_draws: MaxDraws = None,
    trace_megabytes: Annotated[
        float, option("Thin the stored networks to fit.", "MB", SAMPLING)
    ] = 200,
    seed: Seed = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    *,
    options: "LogOptions",
) -> None:
    """Infer the network from a failure log, and write a result folder."""
    from ici_pymc.analysis.changes import time_within
    from ici_pymc.api.first_run import compiling_ahead
    from ici_pymc.api.fitting import Sampling, fit_groupings
    from ici_pymc.api.reconstruct import read_all
    from ici_pymc.families.registry import model_for
    from ici_pymc.readers.choice.record import FitSettings
    from ici_pymc.readers.maps import with_maps
    from ici_pymc.readers.weather import with_weather
    from ici_pymc.storage.folder import check_result_folder

    check_result_folder(output)
    if not map and (map_undirected or map_covers):
        raise InputError("--map-undirected and --map-covers need a map. Give one with --map.")
    sampling = Sampling(chains, tune, draws, max_draws, trace_megabytes, seed, min_steps=min_steps)
    machine = machine_for(output, cores, scheduler, resume)
    settings = FitSettings(noisy, min_steps, leak)
    system, groupings = read_all(
        log, nodes, model, link or None, known, options, check_gaps, settings
    )
    said = {"covers": map_covers or None, "directed": False if map_undirected else None}
    maps = [{"links": path, **said} for path in map] if map else None
    system = with_maps(system, maps, map_exact, options.encoding, listed=nodes is not None)
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    system = with_weather(system, weather, groupings[0], options)
    time = None if as_of is None else time_within(model_for(system, groupings[0]), as_of)
    check_result_folder(output, system)
    print_reading(groupings[0], system.spec)

    def fit() -> "Posterior":
        found = fit_groupings(system, groupings, sampling, machine)
        return found if time is None else found.as_of(time)

    with compiling_ahead(system.spec, machine):
        fit_and_save(fit, output)


@with_log_options
def update(
    folder: Result,
    log: Log,
    output: Output,
    weather: WeatherFile = None,
    chains: Annotated[
        int | None, option("Independent chains. Default: as before.", "N", SAMPLING)
    ] = None,
    draws: Draws = None,
    tune: Tune = None,
    max_draws: MaxDraws = None,
    trace_megabytes: Annotated[
        float | None, option("Thin the stored networks to fit. Default: as before.", "MB", SAMPLING)
    ] = None,
    seed: Seed = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
    *,
    options: "LogOptions",
) -> None:
    """Fit a saved result's log together with a new one, starting from that result."""
    from ici_pymc.api.results import load
    from ici_pymc.api.update import read_new, refit
    from ici_pymc.storage.folder import check_result_folder

    check_result_folder(output)
    machine = machine_for(output, cores, scheduler, resume)
    earlier = load(folder)
    system, new = read_new(earlier, log, options, weather)
    check_result_folder(output, system)
    print_reading(new, system.spec)
    fit = partial(
        refit, earlier, system, new, seed, machine, chains=chains, draws=draws, tune=tune,
        max_draws=max_draws, trace_megabytes=trace_megabytes,
    )  # fmt: skip
    fit_and_save(fit, output)
