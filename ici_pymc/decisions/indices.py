"""What outages mean to customers, as IEEE Std 1366 defines it.

    SAIFI = customers interrupted / customers served
    SAIDI = their minutes of interruption / customers served
    CAIDI = SAIDI / SAIFI

Only sustained interruptions count. A major event day is one whose SAIDI exceeds exp(mean + 2.5 sd)
of the logarithms of the logged days that have any. An interruption belongs to the day of its start.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Interruptions

MOMENTARY = 5.0  # minutes; a sustained interruption is longer
MAJOR_SDS = 2.5
COLUMNS = ["sector", "index", "value", "low", "high", "logged", "unit"]


@dataclass(frozen=True, eq=False)
class Indices:
    served: np.ndarray  # the groups that have customers
    shares: np.ndarray  # (such a group, asset): of its customers
    timed: bool  # whether lengths are known, in hours
    momentary: float
    major: np.ndarray | None = None  # per group, the SAIDI of a major event day; None: no dates

    @classmethod
    def of(
        cls,
        forecaster: Forecaster,
        logged: Interruptions,
        members: np.ndarray,
        customers: np.ndarray | None,
    ) -> "Indices":
        """`members` is a mask of (group, the user's asset)."""
        n_nodes = len(forecaster.fit.system.nodes)
        counts = np.pad(members, ((0, 0), (0, n_nodes - members.shape[1])))
        counts = counts * (0 if customers is None else customers)
        served, timed = np.flatnonzero(counts.any(axis=1)), forecaster.loss_unit == "hours"
        shares = counts[served] / counts[served].sum(axis=1, keepdims=True)
        # Under coarser stamps, an outage that seems to take no time may well be sustained.
        indices = cls(served, shares, timed, MOMENTARY if forecaster.tick <= 60 * MOMENTARY else -1)
        if not timed or logged.day is None:
            return indices
        logs = [np.log(days[days > 0]) for days in indices._daily(logged)[0]]
        major = [
            np.exp(x.mean() + MAJOR_SDS * x.std(ddof=1)) if len(x) > 1 else np.inf for x in logs
        ]
        return replace(indices, major=np.array(major))

    def figures(self, found: Interruptions) -> np.ndarray:
        """(with major event days and without, group, SAIDI and SAIFI)."""
        minutes, each = self._minutes(found), found.per_period(self.shares.shape[1])
        each = each * ((minutes > 0) | (self.momentary < 0) | (not self.timed))
        weights = [self.shares[:, found.node] * each]
        if self.major is not None:
            daily, day = self._daily(found)
            weights.append(weights[0] * (daily <= self.major[:, None] * (1 + 1e-9))[:, day])
        return np.array(weights) @ np.column_stack((minutes, np.ones(len(minutes))))

    def table(self, names: np.ndarray, halves: np.ndarray, logged: Interruptions) -> pd.DataFrame:
        """From the groups' names, and the `figures` of each half of each draw."""
        drawn, in_log = per_draw(_with_caidi(halves)), _with_caidi(self.figures(logged))
        # The mean of a ratio is not the ratio of the means, which is what the standard defines.
        means = drawn.mean(axis=0)
        drawn[..., 2] *= _ratio(_with_caidi(means[..., :2])[..., 2], means[..., 2])
        value, low, high = summarised("value", drawn).values()
        units = {
            "SAIDI": f"minutes per customer and {logged.period}",
            "SAIFI": f"interruptions per customer and {logged.period}",
            "CAIDI": "minutes per interruption",
        }
        rows = [
            (
                names[self.served[group]], index + " without major event days" * days,
                *(figure[days, group, at] for figure in (value, low, high, in_log)), unit,
            )
            for days, group in np.ndindex(value.shape[:2])
            for at, (index, unit) in enumerate(units.items())
            if self.timed or index == "SAIFI"
        ]  # fmt: skip
        return pd.DataFrame(rows, columns=COLUMNS)

    def _minutes(self, found: Interruptions) -> np.ndarray:
        """Per outage; 0 if it is momentary."""
        if found.length is None or not self.timed:
            return np.zeros(len(found.node))
        minutes = np.round(60 * found.length, 6)
        return minutes * (minutes > self.momentary)

    def _daily(self, found: Interruptions) -> tuple[np.ndarray, np.ndarray]:
        """The SAIDI of (group, day), and each outage's day."""
        assert found.day is not None
        days, day = np.unique(found.day, return_inverse=True)
        lost = self.shares[:, found.node] * self._minutes(found)
        daily = [np.bincount(day, own, len(days)) for own in lost]
        return np.reshape(daily, (len(lost), len(days))), day


def _with_caidi(figures: np.ndarray) -> np.ndarray:
    return np.concatenate((figures, _ratio(figures[..., :1], figures[..., 1:])), axis=-1)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
