"""How long things take, in whole ticks: from a loss to a failure, and from there to restoration."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.needs import (
    BACKUP,
    KIND,
    LASTING,
    SWITCH_TIME,
    VARIATION,
    is_tight,
)
from ici_pymc.runtime.compiled import kernel_part

FAR_TAIL = 6.0  # sds of the log of a backup time, beyond which it never or always has run out
UNHELD = 0.1  # the chance that an asset comes back with one need though another seems lost


class Laws(NamedTuple):
    chance: np.ndarray  # per kind, that a loss brings the asset down
    clock_tail: np.ndarray  # P(a stamp is over x later than one of the same moment), x = -w..w
    reach: int  # the most that w can be
    slack: int  # how long after a loss a backup that ran out in it can be stamped
    horizon: int  # the longest time from a loss to the failure
    linger: int  # the longest time from a loss's end to a failure by its blow
    restart_share: float  # of the assets that follow their supply back, those that take a while
    restart_rate: float  # per tick, of those
    stray: float  # the chance that an outage ends by a repair, whatever its providers do
    repair_none: float  # the share of repairs that take no time
    repair_median: float
    repair_shape: float  # the others are log-logistic
    switch_none: float  # the share of switchings that take no time
    switch_shape: float  # the others are log-logistic, about the need's own median


@kernel_part
def clock_tail(laws: Laws, lag: int) -> float:
    width = len(laws.clock_tail) // 2
    return 1.0 if lag < -width else 0.0 if lag >= width else laws.clock_tail[lag + width]


@kernel_part
def lags_of(need: np.ndarray, laws: Laws) -> tuple[int, int, int]:
    """The least and the most ticks from a loss's start to the failure, and the most from its end.

    A need that may lie on a cycle waits out the clocks' error, and looks only that far back.
    """
    if need[BACKUP] == 0:
        width = len(laws.clock_tail) // 2
        return -width, width, width
    tight, ratio = is_tight(need, laws.reach), math.exp(FAR_TAIL * need[VARIATION])
    soonest = 1 if tight else 2 * laws.reach + 1
    most = int(min(need[BACKUP] * ratio + 1, laws.horizon))
    after_end = max(soonest, laws.slack * tight if LASTING[int(need[KIND])] else laws.linger)
    return max(soonest, int(min(need[BACKUP] / ratio, laws.horizon + 1))), most, after_end


@kernel_part
def not_yet(need: np.ndarray, laws: Laws, lag: int, least: int) -> float:
    """The chance that a loss has not brought the asset down within `lag` ticks of its start."""
    if lag < least:
        return 1.0
    if need[BACKUP] == 0:
        later = clock_tail(laws, lag)
    else:
        later = 0.5 * math.erfc(math.log((lag + 0.5) / need[BACKUP]) / (need[VARIATION] * 2**0.5))
    return 1 - laws.chance[int(need[KIND])] * (1 - later)


@kernel_part
def repair_tail(laws: Laws, ticks: int) -> float:
    """The chance that a repair takes longer than this."""
    if ticks < 0:
        return 1.0
    return (1 - laws.repair_none) / (1 + ((ticks + 0.5) / laws.repair_median) ** laws.repair_shape)


@kernel_part
def switch_tail(need: np.ndarray, laws: Laws, ticks: int) -> float:
    """The chance that switching an asset to another supply, if it is done, takes longer."""
    if ticks < 0:
        return 1.0
    return (1 - laws.switch_none) / (1 + ((ticks + 0.5) / need[SWITCH_TIME]) ** laws.switch_shape)


@kernel_part
def restart_tail(laws: Laws, lag: int) -> float:
    """The chance that an asset's restoration is stamped more than `lag` after its supply's."""
    slow = math.exp(-laws.restart_rate * lag) if lag > 0 else 1.0
    return laws.restart_share * slow + (1 - laws.restart_share) * clock_tail(laws, lag)
