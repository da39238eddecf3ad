"""How much to sample. Budgets count draws, so one seed gives one result on any machine."""

from dataclasses import dataclass

from ici_pymc.errors import InputError
from ici_pymc.model.model import Model

TRACE_MEGABYTES = 200


@dataclass(frozen=True)
class Budget:
    chains: int
    tune: int
    draws: int  # per chain, before the first verdict
    max_draws: int  # draws grow until the verdict is good, or up to this
    trace_megabytes: float

    def after(self, target: int) -> int:
        """The draws at the next verdict: 1.5, 2, 3, 4, 6... times those at the first."""
        doubled = self.draws << (target // self.draws).bit_length()
        halfway = -(-3 * doubled // 4)
        return min(halfway if target < halfway else doubled, self.max_draws)


def plan(
    model: Model,
    chains: int = 4,
    tune: int | None = None,
    draws: int | None = None,
    max_draws: int | None = None,
    trace_megabytes: float = TRACE_MEGABYTES,
) -> Budget:
    """Fill in what the user left open. `draws` given alone is taken as final."""
    if draws and max_draws and max_draws < draws:
        raise InputError(f"max_draws ({max_draws}) must be at least draws ({draws}).")
    usual = model.pace
    if draws is None:
        max_draws = max_draws or usual.max_draws
        draws = min(usual.draws, max_draws)
    tune = usual.tune if tune is None else tune
    return Budget(chains, tune, draws, max_draws or draws, trace_megabytes)
