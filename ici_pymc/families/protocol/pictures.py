"""One event, ready to be drawn."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.logs.cascades import Cascades

FAINTEST_CAUSE = 0.05  # that gets an arrow
SPONTANEOUS = "spontaneous"  # the column that marks a failure's share with no link to blame


class CascadePicture(NamedTuple):
    """Failures as points."""

    log: Cascades  # of the one cascade
    causes: pd.DataFrame  # node, time, cause, cause_time, probability and SPONTANEOUS


class Bars(NamedTuple):
    """Per outage, in the order of their lanes."""

    node: np.ndarray
    start: np.ndarray
    end: np.ndarray
    presumed: np.ndarray  # whether its end was not logged
    goes_on: np.ndarray  # whether it lasts beyond the picture
    own_damage: np.ndarray  # whether that is its probable cause
    storm: np.ndarray


class Arrows(NamedTuple):
    cause: np.ndarray  # positions among the bars
    effect: np.ndarray
    weight: np.ndarray


class TimelinePicture(NamedTuple):
    """Outages as bars."""

    name: str
    when: str  # its date, if the log has dates
    n_outages: int  # in the whole event
    n_shown: int
    bars: Bars
    arrows: Arrows
    origin: float  # the time of its first failure
    width: float  # the time that is shown
    unit: str
    in_steps: bool


type Picture = CascadePicture | TimelinePicture
