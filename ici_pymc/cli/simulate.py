"""`ici simulate`: a system, its true links and a log."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from ici_pymc.cli.options import Link, Output, Seed, option
from ici_pymc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ici_pymc.system.nodes import Nodes
    from ici_pymc.system.system import System

GENERATORS = ("prior", "sicin")


def simulate(
    output: Output,
    nodes: Annotated[
        str | None, option("A node table, in place of --sectors and --sizes.", "FILE")
    ] = None,
    edges: Annotated[
        str | None, option("The true links, in place of a draw from the prior.", "FILE")
    ] = None,
    generator: Annotated[
        str, option("Draw links from the prior, or place nodes and link near ones.", "prior|sicin")
    ] = "prior",
    model: Annotated[str, option("A shipped model or a model file.", "NAME|FILE")] = "paper",
    link: Link = None,
    sectors: Annotated[str, option("The sectors' names.", "A,B,...")] = "water,power,gas",
    sizes: Annotated[str, option("Nodes per level in each sector.", "N,N,...")] = "2,3,5",
    cascades: Annotated[int | None, option("How many cascades. Default: 40.", "N")] = None,
    density: Annotated[
        float | None, option("The prior chance of a link. Default: 0.5.", "P")
    ] = None,
    spread: Annotated[
        float | None, option("The chance that a link passes a failure on. Default: 0.4.", "Q")
    ] = None,
    leak: Annotated[
        float | None, option("The chance of failing with no cause. Default: 0.", "L")
    ] = None,
    first: Annotated[
        float | None, option("The share of nodes that fail first. Default: 0.2.", "F")
    ] = None,
    min_steps: Annotated[
        int | None, option("Keep only cascades of this many steps or more.", "N")
    ] = None,
    noise: Annotated[
        float | None, option("The chance of a missed, and of a late, record. Default: 0.", "P")
    ] = None,
    seed: Seed = None,
    days: Annotated[
        float | None, option("With --model outages, how long the log is. Default: 365.", "N")
    ] = None,
    flaw: Annotated[
        list[str] | None,
        option(
            "With --model outages, spoil the log: late=MINUTES, lost=P, blank=P, reclosing=P, "
            "planned=P, clock=SECTOR:MINUTES, hidden=SECTOR, dates-only or no-coordinates. May be "
            "repeated.",
            "NAME[=VALUE]",
        ),
    ] = None,
) -> None:
    """Simulate a system and a log, and write nodes.csv, edges.csv and cascades.csv.

    With --model outages the log is log.csv, and edges.csv has each link's need and backup time.
    --density, --spread, --leak and --noise default to what the model file says, if anything.
    """
    from ici_pymc.api.simulate import Simulation
    from ici_pymc.api.simulate import simulate as run
    from ici_pymc.families.registry import family_named
    from ici_pymc.readers.model_file import read_model

    try:
        per_level = [int(size) for size in sizes.split(",")]
    except ValueError:
        raise InputError(f"--sizes takes whole numbers, such as 2,3,5, not {sizes!r}.") from None
    if generator not in GENERATORS:
        raise InputError(f"--generator is {' or '.join(GENERATORS)}, not {generator!r}.")
    if generator != "prior" and edges is not None:
        raise InputError("--edges gives the true links, so leave --generator out.")
    family = family_named(read_model(model).mechanism)
    if generator != "prior" and family.fitting.is_spatial:
        raise InputError("This model links near assets itself, so leave --generator out.")
    run_on: Callable[..., Simulation] = partial(
        run, model=model, links=link or None, sizes=per_level,
        sectors=[name.strip() for name in sectors.split(",")], cascades=cascades, first=first,
        min_steps=min_steps, seed=seed, days=days, density=density, spread=spread, leak=leak,
        noise=noise, flaws=dict(map(_flaw, flaw or ())),
    )  # fmt: skip
    if generator == "sicin":
        # The least of simulations reads the nodes, checks the settings and picks the seed.
        plain = run_on(nodes, cascades=1, min_steps=1)
        seed, density = plain.settings["seed"], plain.settings["density"]
        simulation = run_on(*_sicin(plain.system, density, seed), seed=seed)
        settings = simulation.settings | {"generator": generator, "density": density}
        simulation = replace(simulation, settings=settings)
    else:
        simulation = run_on(nodes, edges)
    simulation.save(output)
    count, unit = family.judging.size(simulation.cascades), family.judging.words.units
    print(
        f"Wrote {len(simulation.system.nodes):,} nodes, {len(simulation.edges):,} links and "
        f"{count:,} simulated {unit} to {output}."
    )


def _flaw(text: str) -> tuple[str, bool | float | str]:
    from ici_pymc.logs.flaws import RANGES

    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or name not in RANGES:
        return name.replace("-", "_"), value if equals else True
    try:
        return name, float(value)
    except ValueError:
        raise InputError(f"--flaw {name} takes a number, not {value!r}.") from None


def _sicin(system: "System", density: float, seed: int | None) -> tuple["Nodes", "pd.DataFrame"]:
    import numpy as np
    import pandas as pd

    from ici_pymc.paper.generator import sicin

    system, edges = sicin(system, np.random.default_rng(seed).spawn(1)[0], density)
    names, pairs, present = np.array(system.nodes.names, object), system.candidates, edges > 0
    ends = {"source": names[pairs.source[present]], "target": names[pairs.target[present]]}
    return system.nodes, pd.DataFrame(ends)
