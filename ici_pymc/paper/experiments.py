"""The experiments, as lists of cells."""

from dataclasses import dataclass, replace
from itertools import product

from ici_pymc.paper.cells import Cell
from ici_pymc.paper.data import Case
from ici_pymc.paper.methods import COUNTING, DEFAULT, GIVEN, TRIVIAL, VGAE, Effort

MAIN, LARGE, FIRST, NOISE, BIAS, PLANNING = "main", "large", "first", "noise", "bias", "planning"
CASCADES = (5, 15, 40)
PAPER_METHODS = ("M-1", "M-2", "M-3", "M-4", "M-5", "M-1-r", "M-2-r", "without IP")
TRAPS = ("TNT as symmetric", "accepted states only", "degree over all layers", "naive reading")
BESIDE = ("naive reading", VGAE, COUNTING, TRIVIAL, DEFAULT, GIVEN)
SWEPT = ("M-1", "without IP", DEFAULT, TRIVIAL)


@dataclass(frozen=True)
class Scale:
    """How much to run."""

    replicates: int
    effort: Effort
    sweep_effort: Effort
    noise_effort: Effort
    bias_effort: Effort
    first: tuple[float, ...]
    noise: tuple[float, ...]
    planning_replicates: int
    planning_nodes: tuple[int, ...]
    planning_densities: tuple[float, ...]
    planning_cascades: tuple[int, ...]


FULL = Scale(
    replicates=10,
    effort=Effort(),
    # Most cells belong to the sweeps, so there our sampler runs shorter chains.
    sweep_effort=Effort(draws=200, tune=100),
    noise_effort=Effort(draws=100, tune=100),
    bias_effort=Effort(samples=100_000, draws=4000),
    first=tuple(tenths / 10 for tenths in range(1, 10)),
    noise=tuple(percent / 100 for percent in range(19)),
    planning_replicates=5,
    planning_nodes=(30, 60, 120),
    planning_densities=(0.1, 0.25, 0.5),
    planning_cascades=(5, 15, 40, 120),
)
_BRIEF = Effort(samples=300, warm_up=200, draws=30, tune=30)
QUICK = Scale(
    replicates=2,
    effort=_BRIEF,
    sweep_effort=_BRIEF,
    noise_effort=_BRIEF,
    bias_effort=replace(_BRIEF, samples=20_000, draws=500),
    first=(0.2, 0.5, 0.8),
    noise=(0.0, 0.09, 0.18),
    planning_replicates=2,
    planning_nodes=(30, 60),
    planning_densities=(0.1, 0.5),
    planning_cascades=(5, 40),
)


def cells_for(scale: Scale) -> list[Cell]:
    replicates = range(scale.replicates)
    cases = [Case(cascades, replicate) for replicate in replicates for cascades in CASCADES]
    cells = [
        Cell(MAIN, case, PAPER_METHODS + BESIDE, scale.effort, pictured=case.replicate == 0)
        for case in cases
    ]
    for replicate in replicates:
        large = Case(40, replicate, nodes=120, generator="prior", min_steps=4)
        cells.append(Cell(LARGE, large, ("M-1", *BESIDE), scale.effort, pictured=replicate == 0))
        small = Case(5, replicate, nodes=12, generator="prior", min_steps=1)
        methods = ("M-1", "M-1-r", *TRAPS, GIVEN)
        cells.append(Cell(BIAS, small, methods, scale.bias_effort, enumerated=True))
    # Cascades of any length: with 27 of 30 nodes failing first, none can last five steps.
    cells += [
        Cell(FIRST, replace(case, first=first, min_steps=1), SWEPT, scale.sweep_effort)
        for case, first in product(cases, scale.first)
    ]
    cells += [
        Cell(NOISE, replace(case, noise=noise), SWEPT, scale.noise_effort)
        for case, noise in product(cases, scale.noise)
    ]
    for replicate, nodes, density, cascades in product(
        range(scale.planning_replicates), scale.planning_nodes, scale.planning_densities,
        scale.planning_cascades,
    ):  # fmt: skip
        case = Case(cascades, replicate, nodes, "prior", density, min_steps=1)
        cells.append(Cell(PLANNING, case, (DEFAULT, TRIVIAL), scale.sweep_effort))
    return cells
