"""The plain words for what a result holds."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ici_pymc.analysis.trust.level import Doubt, Trust
from ici_pymc.families.protocol.page import Terms

UNLOGGED = "unlogged"  # the status that the page gives a link from such a supplier
STATUSES = {
    "supported": "Almost certainly a link, and it accounts for failures in the log.",
    "uncertain": "The log says something about it, but not enough to decide. Worth checking.",
    "given": "Fixed beforehand, as a known link or by the model's rules.",
    "never tested": "The log never put it to the test, so its probability is only an assumption.",
    UNLOGGED: "From a supplier that is in no table, and whose name is made up.",
    "unlikely": "The probability is under 0.01, though the log is too short to rule it out.",
    "ruled out": "The source failed, and the target stayed up too often for there to be a link.",
}
# Those reasons for leaving a row out that name a flag.
REASONS = {
    "filtered by --where": "not of the kind that was asked for",
    "before --observed-from": "before the period that was asked for",
    "after --observed-until": "after the period that was asked for",
}
PREDICTORS = {
    "model": "This network",
    "counting": "Counting who follows whom",
    "no network": "No network: nodes fail on their own",
}
# By a row's `change`, in the table of changes.
CHANGES = {
    "moved": "moved",
    "need began": "began to need",
    "need ended": "ceased to need",
    "feed added": "gained the second feed",
    "feed removed": "lost the second feed",
    "backup jumped": "had its backup change",
    "backup drifted": "had its backup drift",
    "commissioned": "came into service",
    "retired": "went out of service",
    "hole": "was not logged",
}
# The further columns of `edges` that hold a number from 0 to 1, where a result has them.
SHARES = {
    "mcse": "Sampling error",
    "spread": "Spread",
    "probability_half_gaps": "With gaps halved",
    "probability_double_gaps": "With gaps doubled",
}
# By the level of trust: what to do, and why.
ADVICE = {
    "good": (
        "The log shows a clear network",
        "The links predict failures that they were not learned from, and replaying them gives "
        "failures like those in the log. Still confirm a link on site before you spend on it.",
    ),
    "weak": ("Treat these findings as leads, and confirm them", ""),
    "none": (
        "Do not act on these links",
        "The log shows no network: its failures are explained as well with no links at all.",
    ),
    "not tested": (
        "Treat these findings as leads, and confirm them",
        "Whether this log shows a network at all was not tested.",
    ),
}
DOUBTS = {
    Doubt.UNTESTED: "Whether the log shows a network at all was not tested.",
    Doubt.UNFINISHED: "The tests of these findings did not finish.",
    Doubt.TOO_SHORT: "The log is too short to set a part aside and test the links on it.",
    Doubt.CHANCE: "The weaker links may be chance, so rely on those with much evidence.",
    Doubt.UNSETTLED: "The calculation had not settled, so another run may give other figures.",
    Doubt.MOSTLY_PRIOR: "The log holds little evidence, so many probabilities are assumptions.",
    Doubt.MISFIT: "Replaying the links does not give failures quite like those in the log.",
    Doubt.UNSEEN: "Many assets fail at the same moment, and this model cannot see links there.",
    Doubt.TOO_LITTLE: "It is also too short to rule a network out. A longer log may show one.",
}


class PlainTrust(NamedTuple):
    level: str
    advice: str
    why: str


def plain_trust(trust: dict[str, Any] | None) -> PlainTrust:
    """For a reader who knows nothing of the method."""
    known = None if trust is None else Trust.from_json(trust)
    name = "not tested" if known is None else known.level
    advice, why = ADVICE[name]
    doubts = [plain for doubt, plain in DOUBTS.items() if known and doubt in known.doubts]
    return PlainTrust(name, advice, " ".join([why, *doubts]).strip())


def headline(summary: dict[str, Any]) -> tuple[str, str]:
    """A tone (good, mixed or bad) and a sentence."""
    if (trust := summary["trust"]) is None:
        return "mixed", "Whether this log shows a network was not tested. `ici check` tests it."
    return {"good": "good", "weak": "mixed", "none": "bad"}[trust["level"]], trust["message"]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def amount(number: float) -> str:
    return f"{number:,.{0 if number >= 100 else 1}f}"


def about(number: float) -> str:
    """To two significant digits, for a figure that rests on few runs."""
    return f"{float(f'{number:.2g}'):,.10g}"


def percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.095 else 1}f}%"


def chance(probability: float) -> str:
    """Two decimals, cut and not rounded, so that no link seems to pass a threshold it misses."""
    return f"{int(probability * 100 + 1e-9) / 100:.2f}"


def moment(time: pd.Timestamp | float) -> str:
    """A date or a plain time. A blank is the end of an outage that is still open."""
    if pd.isna(time):
        return "still out"
    return f"{time:%Y-%m-%d %H:%M}" if isinstance(time, pd.Timestamp) else f"{time:,.10g}"


def period(per: str) -> str:
    """What risk is counted over, to follow "a"."""
    return "span like the log's" if per == "whole log" else per


def day(time: pd.Timestamp | float) -> str:
    return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else f"{time:,.10g}"


def grace(row: Mapping[str, Any]) -> str:
    """For a row of the weak points, such as "after 4.2 h"."""
    length, unit = row["grace"], row["grace_unit"]
    if unit == "hours":
        length, unit = (60 * length, "min") if length < 1.5 else (length, "h")
    unit = {"steps": "step" if length == 1 else unit, "the log's unit": ""}.get(unit, unit)
    return f"after {about(length)} {unit}".strip() if length else "at once"


def switching(need: Mapping[str, Any], terms: Terms) -> str:
    """For a row of the table of needs, such as "0.75, after 20 min"; blank if hardly ever."""
    if math.isnan(need["switch_time"]):
        return ""
    after = terms.length(need["switch_time"], need["backup_unit"])
    return f"{chance(need['switched'])}, after {after}"


def setting(value: Any) -> str:
    """A value of the settings or the model file."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {setting(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        items = (" → ".join(item) if isinstance(item, list | tuple) else item for item in value)
        return ", ".join(map(str, items)) or "none"
    return "not set" if value is None else str(value)
