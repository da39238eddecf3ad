"""Independent causes: each failed parent adds its own hazard to its target's."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.hazards.log_linear import LogLinear, log_hazard_of
from ici_pymc.families.cascades.model.hazards.rows import HazardRows
from ici_pymc.families.cascades.model.mechanisms.attribution import count_by_unit
from ici_pymc.families.cascades.model.part import CascadePart, Sweep
from ici_pymc.model.parameters import (
    EFFECT_PRIOR,
    HAZARD,
    LOG_HAZARD,
    Derived,
    Normal,
    Shown,
    Values,
)
from ici_pymc.system.system import System

SPREAD_PRIOR = -0.6, 1.0  # of the log hazard: a spread of 0.07 to 0.98, centred on 0.42
SPREAD = Shown(
    "spread", "Chance that a link passes a failure on (spread)", LOG_HAZARD, plotted=True
)
POOLED = {"link": ("link", 0.5), "layer": ("spread_layer", 0.5)}


class IndependentCauses(CascadePart):
    """hazard of j at t = background + sum over active causes k of strength[k -> j] delay(t - t_k)

    As hazards add, a link never makes a failure less likely. The family's moves rely on that.
    """

    def __init__(self, system: System) -> None:
        self.system, spec = system, system.spec.spread
        common: Normal | float
        if spec.value is None:
            mean = SPREAD_PRIOR[0] if spec.median is None else log_hazard_of(spec.median)
            floor, sd = log_hazard_of(spec.floor), spec.sd or SPREAD_PRIOR[1]
            common = Normal("spread_log_hazard", mean, sd, floor=floor, shown=SPREAD)
        else:
            common = log_hazard_of(spec.value)
        is_self = np.zeros(int(self.unit.max()) + 1)
        is_self[self.unit[system.layer < 0]] = 1
        effect = (Normal("spread_self_effect", *EFFECT_PRIOR), is_self) if is_self.any() else None
        self.spread = LogLinear.of("spread", len(is_self), common, effect, POOLED.get(spec.by))
        self.parameters, self.by_unit = self.spread.parameters, self.spread.hazard
        if spec.by == "layer":
            shown = Shown("layer_spread", "Each layer's spread", HAZARD)
            self.by_unit = by_layer = Derived(shown, "spread_layer", self.spread.hazard)
            self.derived, self.also_judged = [by_layer], [shown.name]

    @cached_property
    def unit(self) -> np.ndarray:
        """Per candidate, which of the spreads applies to it. Self links come last."""
        system = self.system
        if system.spec.spread.by == "link":
            return np.arange(len(system.candidates))
        unit = system.layer if system.spec.spread.by == "layer" else np.zeros_like(system.layer)
        shared = len(system.block_pairs.layers) if system.spec.spread.by == "layer" else 1
        return np.where(system.layer < 0, shared, unit)

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        layers = self.system.block_pairs.layers
        return {"spread_layer": (*layers, "self") if self.system.self_links else layers}

    def strength(self, values: Values, xp: Any = np) -> Any:
        """Per candidate. In PyTensor, one value where all are the same."""
        hazard = self.by_unit(values, xp)
        if self.spread.varies:
            return hazard[self.unit]
        return np.full(len(self.unit), hazard, float) if xp is np else hazard

    def typical_spread(self, draws: Sequence[Values]) -> float:
        logs = [self.typical_log_strength(values) for values in draws]
        return float(-np.expm1(-np.exp(np.mean(logs))))

    def typical_log_strength(self, values: Values) -> float:
        return float(self.spread.common_value(values))

    @cached_property
    def _rows(self) -> HazardRows:
        return HazardRows([self.spread])

    def update(self, sweep: Sweep) -> None:
        if not self.parameters:
            return
        exposures = sweep.exposures
        counts, exposure = count_by_unit(
            sweep.edges, self.unit, self.spread.size, sweep.blows.by_link,
            exposures.at_delay(sweep.rates.delay).survived, exposures.failing_steps,
        )  # fmt: skip
        self._rows.update(sweep.values, counts, exposure, sweep.random)
