"""How many runs an answer can afford."""

import numpy as np

from ici_pymc.families.protocol import budget
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Damage, Failures, Scenario


def size_of(failures: Failures) -> int:
    return len(failures.run) + failures.repeats


def cost_of_a_run(
    forecaster: Forecaster, damage: Damage, scenario: Scenario, rng: np.random.Generator
) -> float:
    """On average, in the effort of one failure. These pilot runs shape no answer."""
    sizes = [
        size_of(forecaster.forward(draw, damage, scenario, budget.new_seed(rng)))
        for draw in budget.spaced(forecaster.fit, budget.PILOT_DRAWS)
    ]
    return forecaster.traits.effort * max(float(np.mean(sizes)) / max(damage.n_runs, 1), 1)


def share_out(forecaster: Forecaster, runs: float, most_draws: int) -> tuple[list[int], int]:
    """Draws, and the runs for each half of one, that make about `runs` in all.

    The two halves show how much of the spread between draws is only the simulation's noise.
    """
    fit, traits = forecaster.fit, forecaster.traits
    count, half = budget.share_out(
        fit, min(runs, traits.most_runs), min(most_draws, traits.most_draws)
    )
    return budget.spaced(fit, count), half
