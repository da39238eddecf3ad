"""The range of every number that a user can set. docs/limits.md states them."""

import operator
from typing import Any, NamedTuple

from ici_pymc.errors import InputError


class Limit(NamedTuple):
    low: float
    high: float
    ends: str = "[]"  # a round bracket leaves that end out
    whole: bool = False

    def __str__(self) -> str:
        low = "at least" if self.ends[0] == "[" else "above"
        high = "at most" if self.ends[1] == "]" else "below"
        return f"{low} {_spelled(self.low)} and {high} {_spelled(self.high)}"

    def check(self, name: str, value: Any) -> None:
        """None stands for a setting that is left open."""
        if value is None:
            return
        try:
            number = operator.index(value) if self.whole else value
            above = self.low <= number if self.ends[0] == "[" else self.low < number
            if above and (number <= self.high if self.ends[1] == "]" else number < self.high):
                return
        except (TypeError, ValueError):
            kind = "a whole number" if self.whole else "a number"
            raise InputError(f"{name} must be {kind}, not {value!r:.40}.") from None
        raise InputError(f"{name} must be {self}, not {_spelled(value)}.")


def _spelled(number: Any) -> str:
    if not isinstance(number, int):
        return f"{float(number):.12g}"
    if abs(number) < 10**13:
        return f"{number:,}"
    is_power = number == 2 ** (power := number.bit_length() - 1)
    return f"2^{power}" if is_power else f"a number of {power + 1:,} bits"


MAX_NODES = 1_000_000
CHANCE, CHANCE_OR_0, SHARE = Limit(0, 1, "()"), Limit(0, 1, "[)"), Limit(0, 1)
STEPS = Limit(1, 10**6)
TIME = Limit(1e-12, 1e12)  # seconds, or the log's own unit
PRIOR_SD = Limit(1e-12, 100)
# Work ends by itself before a high ceiling is reached, so sys.maxsize may stand for none.
CEILING = Limit(1, 2**63, "[)", whole=True)

# By keyword, which is also the flag, or by the key of a model file.
LIMITS = {
    "chains": Limit(1, 1024, whole=True),
    "draws": Limit(1, 10**7, whole=True),
    "tune": Limit(0, 10**7, whole=True),
    "max_draws": CEILING,
    "trace_megabytes": Limit(0, 1e12, "(]"),
    "moves": Limit(0, 10_000),
    "seed": Limit(0, 2**128, "[)", whole=True),
    "cores": Limit(1, 4096, whole=True),
    "folds": Limit(2, 10**6, whole=True),
    "min_steps": Limit(1, 10_000),
    "budget": CEILING,
    "money": Limit(0, 1e18, "(]"),
    "fdr": CHANCE_OR_0,
    "threshold": SHARE,
    "f1": CHANCE,
    "cascades": Limit(1, 10**6, whole=True),
    "sizes": Limit(0, MAX_NODES, whole=True),
    "days": Limit(0, 36_500, "(]"),
    "first": CHANCE,
    "noise": CHANCE_OR_0,
    "missing": CHANCE_OR_0,
    "density": CHANCE,
    "spread": CHANCE,
    "leak": CHANCE_OR_0,
    "density.mean": Limit(-100, 100),
    "density.sd": PRIOR_SD,
    "density.block_sd": PRIOR_SD,
    "density.upward": Limit(0, 1, "(]"),
    "density.blocks": Limit(0, 30, whole=True),
    "spread.median": CHANCE,
    "spread.sd": PRIOR_SD,
    "spread.floor": Limit(0, 0.5, "[)"),
    "leak.median": CHANCE,
    "leak.sd": PRIOR_SD,
    "timing.duration": STEPS,
    "timing.horizon": TIME,
    "records.missed": CHANCE_OR_0,
    "records.late": CHANCE_OR_0,
    "needs.providers": Limit(1, 3, whole=True),
    "needs.backup": TIME,
}


def check_limits(**settings: Any) -> None:
    for name, value in settings.items():
        LIMITS[name].check(name, value)
