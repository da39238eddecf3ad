"""A log in which failures are missed or a step late, so that their true steps are latent."""

from functools import cached_property
from typing import Any

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.families.cascades.model.mechanisms.simulation import record_noisily
from ici_pymc.families.cascades.model.part import Sweep
from ici_pymc.families.cascades.model.records.exact import ExactRecords
from ici_pymc.families.cascades.model.records.true_steps import count_records, log_records
from ici_pymc.families.cascades.model.records.updates import update_logit
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock, Noise
from ici_pymc.logs.grid import from_grid, records_of, with_fixed_windows
from ici_pymc.model.parameters import LOGIT, Normal, Shown, Values, sigmoid
from ici_pymc.system.system import System

MAX_LATENT_STEP = 10_000
MAX_LATENT_CELLS = 20_000_000
SWEPT_CELLS, MOST_SWEEPS = 60_000, 6
FIRST_PRIOR, NOISE_PRIOR = (-2.0, 1.5), (-2.0, 1.0)  # of the logits; the latter is 0.02 to 0.49
FIRST = Shown("first", "Chance of being among a cascade's first failures", LOGIT)
NOISE = (
    Shown("missed", "Chance that a failure is missing from the log", LOGIT, plotted=True),
    Shown("late", "Chance that a failure is logged late", LOGIT, plotted=True),
)


class MissedOrLate(ExactRecords):
    """P(no record) = missed, P(a step late) = (1 - missed) late; unmonitored nodes have none."""

    latent = ("true_steps",)

    def __init__(self, system: System, cascades: Cascades, clock: Clock) -> None:
        check_noise_is_supported(cascades, clock, system.spec.leak.value)
        super().__init__(with_fixed_windows(cascades, clock))
        self.system = system
        self.parameters = [Normal("first_logit", *FIRST_PRIOR, shown=FIRST)] + [
            Normal(f"{shown.name}_logit", *NOISE_PRIOR, shown=shown)
            for shown in NOISE
            if getattr(system.spec.records, shown.name) == "learn"
        ]

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        return records_of(self.cascades)

    def effort(self, evidence: Evidence) -> int:
        cells = len(self.cascades) * len(self.system.nodes)
        return cells * (25 + 25 * latent_sweeps(cells))

    def rate(self, name: str, values: Values, xp: Any = np) -> Any:
        """`first`, `missed` or `late`."""
        if f"{name}_logit" in values:
            return sigmoid(values[f"{name}_logit"], xp)
        return getattr(self.system.spec.records, name)

    def noise(self, values: Values) -> Noise:
        first, missed, late = (self.rate(name, values) for name in Noise._fields)
        return Noise(float(first), missed_per_node(self.system, missed), float(late))

    def true_cascades(self, values: Values) -> Cascades:
        return from_grid(values["true_steps"], self.cascades)

    def recorded(self, true: Cascades, values: Values, rng: np.random.Generator) -> Cascades:
        noise = self.noise(values)
        return record_noisily(true, noise.missed, noise.late, rng)

    def log_density(self, values: Values, steps: np.ndarray | None) -> float:
        return log_records(steps, *self._grid, self.noise(values))

    def update(self, sweep: Sweep) -> None:
        counts = count_records(sweep.steps, *self._grid, self.noise(sweep.values), sweep.random)
        for prior in self.parameters:
            successes, trials = counts[Noise._fields.index(prior.name.removesuffix("_logit"))]
            sweep.values[prior.name] = update_logit(
                float(sweep.values[prior.name]), np.array([prior.mean, prior.sd]), successes,
                trials, sweep.random,
            )  # fmt: skip


def latent_sweeps(cells: int) -> int:
    """Per draw, over cascades x nodes. The evidence is rebuilt only once, after them all."""
    return min(max(SWEPT_CELLS // cells, 1), MOST_SWEEPS)


def check_noise_is_supported(cascades: Cascades, clock: Clock, leak: float | None) -> None:
    subject = "Imperfect records and unmonitored nodes need"
    if clock.continuous or clock.repeats or clock.until_restored:
        raise InputError(f"{subject} a model in steps, without timing.repeats or until_restored.")
    if leak == 0:
        raise InputError(f"{subject} a leak above 0. Leave --leak out, or use a tiny one (1e-6).")
    if np.nanmax(np.append(cascades.end, cascades.last)) > MAX_LATENT_STEP:
        raise InputError(f"{subject} cascades of at most {MAX_LATENT_STEP:,} steps.")
    if clock.quiet > MAX_LATENT_STEP:
        raise InputError(f"{subject} a timing.duration of at most {MAX_LATENT_STEP:,}.")
    if len(cascades) * len(cascades.nodes) > MAX_LATENT_CELLS:
        raise InputError(f"{subject} cascades x nodes to be at most {MAX_LATENT_CELLS:,}.")


def missed_per_node(system: System, missed: np.ndarray | float) -> np.ndarray:
    monitored = system.nodes.monitored
    return np.where(
        np.ones(len(system.nodes), bool) if monitored is None else monitored, missed, 1.0
    )
