"""How simulated runs are shared out among the draws of a posterior."""

import warnings
from dataclasses import dataclass

import numpy as np

from ici_pymc.errors import ICIWarning
from ici_pymc.sampling.posterior import Posterior

FEWEST_DRAWS = 20
BRIEF, BRIEF_DRAWS = 0.1, 40  # for the report: a share of the usual runs, on so many draws
PILOT_DRAWS = 4  # a first few runs show what one costs
RUNS_PER_DRAW = 20  # with fewer, a budget is better spent on fewer draws
MAX_DRAWS_BY_NODES = 6_000_000
MAX_DRAWS_BY_CANDIDATES = 200_000_000
CUT_SHARE = 0.001  # fewer runs that are cut short do not shape an answer


@dataclass
class Cuts:
    """A count of the runs behind one answer, and of those that were cut short."""

    runs: int = 0
    cut: int = 0

    def add(self, runs: int, cut: int) -> None:
        self.runs, self.cut = self.runs + runs, self.cut + cut

    @property
    def caveat(self) -> str | None:
        if self.cut <= CUT_SHARE * self.runs:
            return None
        return (
            f"{self.cut:,} of {self.runs:,} simulated cascades ran away and were cut short, so "
            "this answer may understate what the model would bring down. Try a shorter window."
        )

    def warn(self) -> None:
        if self.caveat:
            warnings.warn(self.caveat, ICIWarning, stacklevel=2)


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


def stored_draws(fit: Posterior) -> int:
    return fit.stored.sizes["chain"] * fit.stored.sizes["draw"]


def spaced(fit: Posterior, count: int) -> list[int]:
    """The numbers of so many draws, as `Posterior.draws` picks them."""
    total = stored_draws(fit)
    count = min(count, total)
    return [i * total // count for i in range(count)]


def share_out(
    fit: Posterior, runs: float, most_draws: int, is_brief: bool = False
) -> tuple[int, int]:
    """A number of draws, and of runs for each half of a draw, that make about `runs` in all."""
    if is_brief:
        runs, most_draws = BRIEF * runs, BRIEF_DRAWS
    wanted = min(
        most_draws,
        int(runs) // RUNS_PER_DRAW,
        MAX_DRAWS_BY_NODES // len(fit.system.nodes),
        MAX_DRAWS_BY_CANDIDATES // len(fit.system.candidates),
    )
    n_draws = min(max(wanted, FEWEST_DRAWS), stored_draws(fit))
    return n_draws, max(1, int(runs) // (2 * n_draws))
