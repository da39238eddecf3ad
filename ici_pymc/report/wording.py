"""The plain words for what a result holds."""

from typing import Any

STATUSES = {
    "supported": "Almost certainly a link, and it accounts for failures in the log.",
    "uncertain": "The log says something about it, but not enough to decide.",
    "ruled out": "The source failed, and the target stayed up too often for there to be a link.",
    "never tested": "The log never put it to the test. A low probability is no evidence here.",
    "given": "Fixed beforehand, as a known link or by the model's rules.",
}
STATUSES_OF_OUTAGES = {
    "supported": "Almost certainly a provider, and it accounts for outages in the log.",
    "uncertain": "The log does not decide. An asset that rode out every outage of another may "
    "still have it as one of two feeds, or behind a long backup.",
    "ruled out": "The target stayed up too often for there to be a link, even allowing for a "
    "backup or a second feed.",
    "never tested": "The source was never down, together with any partners and for long enough, "
    "while the target was up. The probability is no evidence here.",
}
PREDICTORS = {
    "model": "This network",
    "counting": "Counting who follows whom",
    "no network": "No network: nodes fail on their own",
}
# The link table's columns that hold a number from 0 to 1, where a result has them.
SHARES = {
    "mcse": "Sampling error",
    "spread": "Spread",
    "probability_half_gaps": "With gaps halved",
    "probability_double_gaps": "With gaps doubled",
}


def headline(summary: dict[str, Any]) -> tuple[str, str]:
    """A tone (good, mixed or bad) and a sentence."""
    if (trust := summary["trust"]) is None:
        return "mixed", "Whether this log shows a network was not tested. `ici check` tests it."
    return {"good": "good", "weak": "mixed", "none": "bad"}[trust["level"]], trust["message"]


def size_of_log(summary: dict[str, Any]) -> str:
    if "outages" in summary:
        return counted(summary["outages"]["count"], "outage")
    return counted(summary["log"]["cascades"], "cascade")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def chance(probability: float) -> str:
    """Two decimals, cut and not rounded, so that no link seems to pass a threshold it misses."""
    return f"{int(probability * 100 + 1e-9) / 100:.2f}"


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
