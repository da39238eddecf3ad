"""What the checks of a log of outages warn of: each misfit, its likely cause and what to try."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.outages.analysis import statistics as of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.protocol.diagnoses import ENOUGH, Diagnosis, Hiding, Sign, signs, stray_rows
from ici_pymc.system.spec import ModelSpec

PLANNED = "If the log holds planned work, mark it with --planned."


def diagnoses(model: OutageModel) -> list[Diagnosis]:
    rows, found = model.timeline.outages, []
    stray = stray_rows(model.cascades, watched_throughout=True)
    if stray and not model.timeline.lead_in:
        found.append(replace(stray, signs=signs()))  # each misfit keeps its own remedy
    n_failing = len(np.unique(rows.node))
    if len(rows.start) < max(2 * n_failing, ENOUGH):
        message = (
            f"There is too little evidence: the log holds {len(rows.start):,} outage(s) of "
            f"{n_failing:,} asset(s), and a link shows only when its provider fails several times. "
            "A longer log would mend that; more draws would not."
        )
        found.append(Diagnosis("too few events", message, hiding=Hiding.TOO_FEW_EVENTS))
    return found


def _switch(setting: str) -> str:
    return f"Set {setting} = true in a model file."


def remedy(spec: ModelSpec, sign: Sign) -> str | None:
    """None where outages have no remedy of their own."""
    topic, higher = sign
    if topic == of.DURATIONS:
        return (
            "The model has one law of repair for all assets. Links are little affected, but treat "
            f"times out of service with care. {PLANNED}"
        )
    if topic == of.DAYTIME:
        if not spec.leak.cycles:
            return _switch("leak.cycles")
        return f"Stamps may be set to a default hour, such as midnight. {PLANNED}"
    if topic == of.TREND:
        return (
            "The model takes rates to be the same in every year. If assets were added, or part of "
            "the log is missing, fit a period that was logged alike, with --observed-from and "
            "--observed-until."
        )
    if topic == of.REPEATS and higher:
        return (
            "Assets fail again within the hour, but too late for it to count as reclosing. The "
            "model takes that for fresh damage, so their rates of damage come out too high."
        )
    if topic in (of.TOGETHER, of.EVENTS) and higher and not spec.leak.storms:
        return f"Storms or other shared causes would do that. {_switch('leak.storms')}"
    if topic == of.TOGETHER and higher and not spec.needs.instant:
        return _switch("needs.instant")
    if topic == of.ENDS and higher and not (spec.records.clock_error and spec.records.unlogged):
        return (
            "Late stamps and blank ends would do that, and make false links. Set "
            "records.clock_error and records.unlogged to true in a model file."
        )
    if topic == of.ENDS and higher:
        return (
            "Assets come back together with no link between them, as when one crew restores them. "
            "Some links may stand in for that."
        )
    return None
