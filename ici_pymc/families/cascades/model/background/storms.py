"""A background with storms, in which nodes are weak in another way than on calm days.

With one term for both, links would be invented among the nodes that one kind of spell favours.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.background.part import Background, Term
from ici_pymc.families.cascades.model.part import Sweep
from ici_pymc.model.parameters import HAZARD, Normal, Shown, Values

LEVEL = Normal("storm_level", -4.5, 1.5)  # the log of a median cascade's storm, beside its leak
# Beside storms, shocks stay mild. Were both sds free, the two could swap parts.
STORM_SD = 2.2
MILD_SHOCKS = Normal("shock_log_sd", math.log(0.3), 0.05)
# One node's own rate can stand in for all its links. Sds that are firmer than elsewhere keep that
# a rare excursion, and warm-up holds each node's hazard down until its links have had their chance.
LEAK_SD, FRAILTY_SD = Normal("leak_log_sd", 0.0, 0.3), Normal("frailty_log_sd", math.log(0.7), 0.3)
WARM_LOG_HAZARD = math.log(0.1)  # per step, or typical gap
WARM_FRAILTY = 2.0  # the highest offset
# Storms that are off cannot learn whom they find weak, and so stay off. Warm-up holds them on.
WARM_LEVEL = np.float64(-2.5)


class Storms(Background):
    """background of j in cascade c = leak[j] * mild shock[c] + frailty[j] * storm[c]

    As without storms, the trace's `shock` says how many times the leak that was, over all nodes.
    """

    def _add_terms(self) -> None:
        self.leak = leak = replace(self.leak, log_sd=LEAK_SD)
        self.shock = shock = replace(self.shock, log_sd=MILD_SHOCKS)
        offsets = Normal("frailty_offset", 0.0, FRAILTY_SD.name, "node", leak.size)
        frailty = replace(leak, level=LEVEL, log_sd=FRAILTY_SD, offsets=offsets)
        offsets = Normal("storm_offset", 0.0, STORM_SD, "cascade", shock.size)
        self.storm = replace(shock, level=LEVEL, log_sd=None, offsets=offsets)
        self._calm = self._show(Shown("node_leak", "Each node's leak", HAZARD), "node", leak.hazard)
        shown = Shown("frailty", "Each node's chance of failing in a median storm", HAZARD)
        self._frailty = self._show(shown, "node", frailty.hazard)
        shown = Shown("storm", "Each cascade's factor on that")
        self._storm = self._show(shown, "cascade", self.storm.factor)
        shown = Shown("shock", "Each cascade's whole background, over the leak")
        self._whole = self._show(shown, "cascade", self._whole_shock)
        self.terms.append(Term(leak, shock, self._calm, self._mild_factor))
        self.terms.append(Term(frailty, self.storm, self._frailty, self._storm_factor))

    def _whole_shock(self, values: Values, xp: Any) -> Any:
        calm = xp.maximum(self._calm(values, xp).sum(), 1e-300)
        in_storms = self._storm(values, xp) * self._frailty(values, xp).sum()
        return self.shock.factor(values, xp) + in_storms / calm

    def _scaled(self, factor: Any, values: Values, xp: Any) -> Any:
        """A `shock` that `pm.do` has set scales both terms alike."""
        if self._whole.key not in values:
            return factor
        return factor * self._whole(values, xp) / self._whole_shock(values, xp)

    def _mild_factor(self, values: Values, xp: Any) -> Any:
        return self._scaled(self.shock.factor(values, xp), values, xp)

    def _storm_factor(self, values: Values, xp: Any) -> Any:
        return self._scaled(self._storm(values, xp), values, xp)

    def update(self, sweep: Sweep) -> None:
        super().update(sweep)
        if sweep.extra_leak:
            sweep.values[LEVEL.name] = max(sweep.values[LEVEL.name], WARM_LEVEL)
            log_hazard = np.log(self.leak.hazard(sweep.values) * self.typical_gap)
            sweep.values["leak_offset"] -= np.maximum(log_hazard - WARM_LOG_HAZARD, 0)
            sweep.values["frailty_offset"] = np.minimum(
                sweep.values["frailty_offset"], WARM_FRAILTY
            )
