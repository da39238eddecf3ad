"""What the checks of a log of outages warn of: each misfit, its likely cause and what to try."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.analysis.advice import ENOUGH, Cause, stray_rows
from ici_pymc.families.cascades.analysis.misfits import MISFIT_NODE_SHARE, NO_CAUSE
from ici_pymc.families.outages.analysis import statistics as of
from ici_pymc.families.outages.model.model import OutageModel

PLANNED = "If the log holds planned work, leave that out with --where."


def causes_in(model: OutageModel) -> list[Cause]:
    """What may hide a network from this model."""
    rows = model.timeline.outages
    n_failing = len(np.unique(rows.node))
    if len(rows.start) >= max(2 * n_failing, ENOUGH):
        return []
    message = (
        f"There is too little evidence: the log holds {len(rows.start):,} outage(s) of "
        f"{n_failing:,} asset(s), and a link shows only when its provider fails several times. "
        "A longer log would mend that; more draws would not."
    )
    return [Cause("too few events", message)]


def warnings_for(
    model: OutageModel,
    table: pd.DataFrame,
    nodes: pd.DataFrame,
    statistics: Mapping[str, of.Statistic],
) -> list[str]:
    """`table` and `nodes` are those of `Checks`. Misfits with the same advice share a warning."""
    facts: dict[str, list[str]] = {}
    for name, row in table[table["misfit"]].iterrows():
        advice = _advice(model, statistics[str(name)].family, row["observed"] > row["mean"])
        figures = (_figure(row[column]) for column in ("observed", "low", "high"))
        facts.setdefault(advice, []).append("{} ({}, against {} to {})".format(name, *figures))
    found = [
        f"The log differs from its replays in: {'; '.join(listed)}. {advice}"
        for advice, listed in facts.items()
    ]
    odd = nodes[nodes["misfit"]]
    if len(odd) > MISFIT_NODE_SHARE * len(nodes):
        name = (odd["observed"] - odd["mean"]).abs().idxmax()
        advice = NO_CAUSE if model.system.spec.leak.by_node else _switch("leak.by_node")
        found.append(
            f"{len(odd):,} of {len(nodes):,} assets fail much more or less often than in the "
            f"replays, such as {name!r}: {odd['observed'][name]:,.0f} times, against "
            f"{odd['mean'][name]:,.0f}. {advice}"
        )
    stray = stray_rows(model.cascades, watched_throughout=True)
    return [stray.message, *found] if stray and not model.timeline.lead_in else found


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _switch(setting: str) -> str:
    return f"Set {setting} = true in a model file."


def _advice(model: OutageModel, family: str, higher: bool) -> str:
    spec = model.system.spec
    if family == of.DURATIONS:
        return (
            "The model has one law of repair for all assets. Links are little affected, but treat "
            f"times out of service with care. {PLANNED}"
        )
    if family == of.DAYTIME:
        if not spec.leak.cycles:
            return _switch("leak.cycles")
        return f"Stamps may be set to a default hour, such as midnight. {PLANNED}"
    if family == of.TREND:
        return (
            "The model takes rates to be the same in every year. If assets were added, or part of "
            "the log is missing, fit a period that was logged alike, with --observed-from and "
            "--observed-until."
        )
    if family == of.REPEATS and higher:
        return (
            "Assets fail again soon after they are back, as with reclosing or a flapping alarm, "
            "which the model takes for fresh damage. Join such rows into one outage."
        )
    if family in (of.TOGETHER, of.EVENTS) and higher and not spec.leak.storms:
        return f"Storms or other shared causes would do that. {_switch('leak.storms')}"
    if family == of.TOGETHER and higher and not spec.needs.instant:
        return _switch("needs.instant")
    if family == of.ENDS and higher:
        return (
            "Assets come back together with no link between them, as when one crew restores them "
            "or they share a provider that is not in the log. Some links may stand in for that."
        )
    for name, value in (("spread", spec.spread.value), ("leak", spec.leak.value)):
        if value is not None:
            return f"The {name} is fixed at {value:g}. Let it be learned."
    return NO_CAUSE
