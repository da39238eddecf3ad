"""Which links appeared or vanished between two periods of a log."""

import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from ici_pymc.analysis.convergence import STUCK
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.cascades.analysis.causes import find_cascade
from ici_pymc.families.cascades.model.mechanisms.simulation import keep_failures
from ici_pymc.families.cascades.sampling.periods import sample_periods
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import plan

CHAINS = 2
MAX_DRAWS = 2000


def changes(fit: Posterior, periods: tuple[Cascades, Cascades], seed: int) -> pd.DataFrame:
    """Most probably changed first. `attrs["turnover"]` is the mean share of links drawn afresh."""
    budget, candidates = plan(fit.model), fit.system.candidates
    counts = np.zeros((CHAINS, len(candidates), 4), np.int32)
    turnovers: list[float] = []
    draws = min(budget.draws, MAX_DRAWS)
    for states, turnover in sample_periods(fit, periods, CHAINS, budget.tune // 2, draws, seed):
        counts[len(turnovers) // draws][np.arange(len(states)), states] += 1
        turnovers.append(turnover)
    _, vanished, appeared, kept = (counts.sum(axis=0) / len(turnovers)).T
    _warn_if_stuck(fit, np.ptp(counts[..., 1:3], axis=0).max(axis=1) * fit.is_link / draws)
    before, after = kept + vanished, kept + appeared
    return change_table(fit, appeared, vanished, before, after, float(np.mean(turnovers)))


def change_table(
    fit: Posterior,
    appeared: np.ndarray,
    vanished: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    turnover: float,
) -> pd.DataFrame:
    names, candidates = np.array(fit.system.nodes.names, object), fit.system.candidates
    table = pd.DataFrame(
        {
            "source": names[candidates.source],
            "target": names[candidates.target],
            "appeared": appeared,
            "vanished": vanished,
            "before": before,
            "after": after,
        }
    )
    order = np.argsort(-appeared - vanished, kind="stable")
    table = table.iloc[order[fit.is_link[order]]].reset_index(drop=True)
    table.attrs["turnover"] = turnover
    return table


def _warn_if_stuck(fit: Posterior, apart: np.ndarray) -> None:
    """`apart` is, per link, how far the chains differ on its having appeared or vanished."""
    if stuck := np.count_nonzero(apart >= STUCK):
        warnings.warn(
            f"The chains disagree on whether {stuck} link(s) changed, most of all "
            f"{fit.system.link_name(np.argmax(apart))}. Do not rely on those rows.",
            ICIWarning,
            stacklevel=5,
        )


def split(
    fit: Posterior, at: str | float | datetime | None, from_cascade: str | None
) -> tuple[Cascades, Cascades]:
    """The log before and from a time, or a cascade. Streams are cut; cascades stay whole."""
    fit.model.require_priors("Looking for changes")
    cascades = fit.cascades
    if (at is None) == (from_cascade is None):
        raise InputError("Say where the second period starts, with --at or --from-cascade.")
    if at is None:
        later = np.arange(len(cascades)) >= find_cascade(cascades, str(from_cascade))
    elif cascades.began is None:
        raise InputError("This log holds steps and no times. Use --from-cascade.")
    else:
        later = cascades.began >= _seconds(at)
    periods = cascades.select(~later), cascades.select(later)
    if at is not None and cascades.began is not None and fit.system.spec.timing.streams:
        periods = _cut_streams(cascades, cascades.began, _seconds(at))
    if not all(map(len, periods)):
        raise InputError(f"No cascade lies {'after' if len(periods[0]) else 'before'} that point.")
    return periods


def _seconds(at: str | float | datetime) -> float:
    if not isinstance(at, datetime):
        try:
            return float(at)
        except ValueError:
            pass
    try:
        moment = at if isinstance(at, datetime) else datetime.fromisoformat(str(at))
    except ValueError:
        raise InputError(
            f"--at takes an ISO time such as 2024-06-01, or a number: {at!r}."
        ) from None
    return pd.Timestamp(moment).timestamp()


def _cut_streams(streams: Cascades, began: np.ndarray, at: float) -> tuple[Cascades, Cascades]:
    border = at - began
    later = streams.time >= border[streams.cascade]
    before = replace(keep_failures(streams, ~later), end=np.minimum(streams.end, border))
    after = keep_failures(streams, later)
    began = began[after.sizes > 0]
    before, after = before.select(before.sizes > 0), after.select(after.sizes > 0)
    opening = after.time[after.start[:-1]]
    moved = opening[after.cascade]
    return before, replace(
        after,
        time=after.time - moved,
        restored=after.restored - moved,
        end=after.end - opening,
        began=began + opening,
    )
