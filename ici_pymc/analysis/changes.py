"""Which links appeared or vanished between two periods of a log, and the times to ask about."""

import warnings
from datetime import datetime

import numpy as np
import pandas as pd

from ici_pymc.analysis.convergence import STUCK
from ici_pymc.errors import ICIWarning, InputError, NotOfThisModel
from ici_pymc.families.registry import family_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.periods import seconds_of, two_periods
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior


def require_dates(model: Model, task: str) -> None:
    """Refuse a task that needs a fit in which the system could change."""
    if not model.is_dated:
        raise NotOfThisModel(f"{task} needs the model outages, and a log that is one timed record.")
    if not model.system.spec.needs.changes:
        raise NotOfThisModel(
            f"{task} needs a fit in which needs could change. Reconstruct the log again, with "
            "needs.changes on, as it is in --model outages."
        )


def time_within(model: Model, date: str | float | datetime) -> float:
    """On the log's clock. A time after the log is answered for as its end is."""
    require_dates(model, "--as-of")
    time, began = seconds_of(date, "--as-of"), model.cascades.began
    assert began is not None
    if not began.min() <= time < np.inf:
        is_clock = model.cascades.reading.time_kind == "clock"
        first = pd.Timestamp(began.min(), unit="s") if is_clock else began.min()
        raise InputError(
            f"--as-of takes a time from the log's start on, which is {first}: {date!r}."
        )
    return time


def split(
    fit: Posterior, at: str | float | datetime | None, from_cascade: str | None
) -> tuple[Cascades, Cascades]:
    """The log before and from a time, or from the cascade or event with that name."""
    if not fit.model.is_dated:
        fit.model.require_priors("Looking for changes")
    if at is None and from_cascade is not None:
        at = family_of(fit.system).judging.start_of(fit, from_cascade)
        from_cascade = from_cascade if at is None else None
    return two_periods(fit.cascades, fit.system.spec.timing.streams, at, from_cascade)


def changes(fit: Posterior, periods: tuple[Cascades, Cascades], seed: int) -> pd.DataFrame:
    """Most probably changed first. `attrs["turnover"]` is the mean share of links drawn afresh."""
    found = family_of(fit.system).judging.changes(fit, periods, seed)
    if found.chains_apart is not None:
        _warn_if_stuck(fit, found.chains_apart * fit.is_link)
    names, candidates = np.array(fit.system.nodes.names, object), fit.system.candidates
    table = pd.DataFrame(
        {
            "source": names[candidates.source],
            "target": names[candidates.target],
            "appeared": found.appeared,
            "vanished": found.vanished,
            "before": found.before,
            "after": found.after,
        }
    )
    order = np.argsort(-found.appeared - found.vanished, kind="stable")
    table = table.iloc[order[fit.is_link[order]]].reset_index(drop=True)
    table.attrs["turnover"] = found.turnover
    return table


def _warn_if_stuck(fit: Posterior, apart: np.ndarray) -> None:
    """`apart` is, per link, how far the chains differ on its having appeared or vanished."""
    if stuck := np.count_nonzero(apart >= STUCK):
        warnings.warn(
            f"The chains disagree on whether {stuck} link(s) changed, most of all "
            f"{fit.system.link_name(np.argmax(apart))}. Do not rely on those rows.",
            ICIWarning,
            stacklevel=4,
        )
