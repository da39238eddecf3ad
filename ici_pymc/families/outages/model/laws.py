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
AS_T = 0.826  # a t with this times a normal's sd for its scale has the same quartiles
UNHELD = 0.1  # the chance that an asset comes back with one need though another seems lost


class StampError(NamedTuple):
    """How two stamps of one moment differ: not at all, or by a rounded Student's t with two
    degrees of freedom, whose long tail is cut off at `width`."""

    share: float  # of the pairs that have such an error
    scale: float
    width: int
    kept: float  # the share of that law which lies within the width

    @classmethod
    def of(cls, share: float, scale: float, width: int) -> "StampError":
        return cls(share, scale, width, (width + 0.5) / math.hypot(2**0.5 * scale, width + 0.5))


EXACT = StampError.of(0.0, 1.0, 0)


class Laws(NamedTuple):
    chance: np.ndarray  # per kind, that a loss brings the asset down
    start_error: StampError
    end_error: StampError
    reach: int  # no error is wider than this
    slack: int  # how long after a loss a backup that ran out in it can be stamped; 0 for dates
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
    changes: np.ndarray  # how the needs differed earlier in the log: see `changes`
    unwatched: np.ndarray  # when none of this held for an asset: see `unwatched`
    per_further_loss: float  # a factor for each loss but the first that explains a failure


@kernel_part
def t_tail(value: float, scale: float) -> float:
    """The chance that a Student's t with two degrees of freedom is above a value."""
    return 0.5 - 0.5 * value / math.sqrt(2 * scale * scale + value * value)


@kernel_part
def error_tail(error: StampError, lag: int) -> float:
    """The chance that a stamp is more than `lag` ticks later than one of the same moment."""
    if not -error.width <= lag < error.width:
        return 1.0 * (lag < 0)
    off = 0.5 + (t_tail(lag + 0.5, error.scale) - 0.5) / error.kept
    return error.share * off + (1 - error.share) * (lag < 0)


@kernel_part
def lags_of(need: np.ndarray, laws: Laws) -> tuple[int, int, int]:
    """The least and the most ticks from a loss's start to the failure, and the most from its end.

    A need that may lie on a cycle waits out the stamps' error, and looks only that far back.
    With dates, a backup can run out on the very date of its loss.
    """
    width, backup = laws.start_error.width, need[BACKUP]
    if backup == 0:
        return -width, width, width
    tight, ratio = is_tight(need, laws.reach), math.exp(FAR_TAIL * need[VARIATION])
    soonest = min(laws.slack, 1) if tight else 2 * laws.reach + 1
    least = max(soonest, int(min(backup / ratio, laws.horizon + 1)))
    if width:
        early = int(min(backup, 1e15)) - width
        least = min(least, early if tight else max(early, soonest))
    most = int(min(max(backup * ratio + 1, backup + width), laws.horizon))
    after_end = max(soonest, laws.slack * tight if LASTING[int(need[KIND])] else laws.linger)
    return least, most, after_end


@kernel_part
def not_yet(need: np.ndarray, laws: Laws, lag: int, least: int) -> float:
    """The chance that a loss has not brought the asset down within `lag` ticks of its start.

    Where the two stamps have an error, it and the backup's own variation make one t.
    """
    if lag < least:
        return 1.0
    error, backup, later = laws.start_error, need[BACKUP], 1.0
    if backup == 0:
        later = error_tail(error, lag)
    else:
        if lag >= 0:
            later = 0.5 * math.erfc(math.log((lag + 0.5) / backup) / (need[VARIATION] * 2**0.5))
        if error.width:
            scale = math.sqrt(error.scale**2 + (AS_T * backup * need[VARIATION]) ** 2)
            later += error.share * (t_tail(lag + 0.5 - backup, scale) - later)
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
    return laws.restart_share * slow + (1 - laws.restart_share) * error_tail(laws.end_error, lag)
