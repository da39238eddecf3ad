"""What a draw of a model costs, and how many a run takes unless the user says otherwise."""

import math
from typing import NamedTuple

# Effort is counted in units of about 20 ns, and never timed, so one seed gives one result.
EFFORT_PER_SECOND = 50_000_000
MOST_EFFORT = 1_200_000_000  # per chain


class Pace(NamedTuple):
    effort: int  # of one draw
    tune: int
    draws: int  # per chain, before the first verdict
    max_draws: int


def most_draws(draws: int, effort: int, fewest_doublings: int, most_doublings: int) -> int:
    """`draws`, doubled as often as a chain can afford."""
    affordable = math.floor(math.log2(MOST_EFFORT / (effort * draws)))
    return draws * 2 ** min(max(affordable, fewest_doublings), most_doublings)
