"""The background: the hazard of failing with no link to blame."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.families.cascades.model.hazards.log_linear import LogLinear, log_hazard_of
from ici_pymc.families.cascades.model.hazards.rows import HazardRows
from ici_pymc.families.cascades.model.mechanisms.likelihood import cascade_exposure, node_exposure
from ici_pymc.families.cascades.model.part import CascadePart, Sweep
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.links.covariates import standardised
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

FEW_CASCADES = 300  # whose factors cost less than any parameter's update does
LEAK_PRIOR = -6.0, 2.0  # of the log hazard per step: a leak of 0.00005 to 0.12
LEAK = Shown(
    "leak", "Chance, per step or unit of time, of failing with no link to blame (leak)",
    LOG_HAZARD, plotted=True,
)  # fmt: skip


class Term(NamedTuple):
    """A hazard per node times a factor per cascade. The two share their common value."""

    over_nodes: LogLinear
    over_cascades: LogLinear
    hazard: Callable[[Values, Any], Any]
    factor: Callable[[Values, Any], Any]


class Background(CascadePart):
    """background of j in cascade c = leak[j] * shock[c]"""

    def __init__(self, system: System, cascades: Cascades, typical_gap: float) -> None:
        self.cascades, self.typical_gap = cascades, typical_gap
        self.leak = _leak(system, typical_gap)
        self.shock = self._shock(system, cascades)
        self.terms, self.derived = list[Term](), list[Derived]()
        self._add_terms()
        sides = (side for term in self.terms for side in term[:2])
        self.parameters = list(dict.fromkeys(p for side in sides for p in side.parameters))

    def _shock(self, system: System, cascades: Cascades) -> LogLinear:
        spec, effect = system.spec.leak, None
        if spec.value == 0:
            return LogLinear(len(cascades), -np.inf)
        if spec.hazard and cascades.hazard is None:
            raise InputError(f"The model needs the log's column {spec.hazard!r}: read it again.")
        if spec.hazard:
            effect = _effect("leak_hazard_effect", spec.hazard, np.asarray(cascades.hazard))
        pooled = ("cascade", 1.5) if spec.shocks else None
        return LogLinear.of("shock", len(cascades), self.leak.common, effect, pooled)

    def _add_terms(self) -> None:
        hazard, factor = self.leak.hazard, self.shock.factor
        if self.leak.varies:
            hazard = self._show(Shown("node_leak", "Each node's leak", HAZARD), "node", hazard)
        if self.shock.varies:
            factor = self._show(Shown("shock", "Each cascade's factor on it"), "cascade", factor)
        self.terms.append(Term(self.leak, self.shock, hazard, factor))

    def _show(self, shown: Shown, dim: str, formula: Callable[[Values, Any], Any]) -> Any:
        self.derived = [*self.derived, Derived(shown, dim, formula)]
        return self.derived[-1]

    def rates(self, values: Values) -> list[np.ndarray]:
        """Each term's hazard per node, and then its factor per cascade."""
        found: list[np.ndarray] = []
        for nodes, cascades, hazard, factor in self.terms:
            found += nodes.per_unit(hazard(values, np)), cascades.per_unit(factor(values, np))
        return found

    def in_new_cascades(self, values: Values, new: Cascades) -> list[tuple[np.ndarray, float]]:
        """Per term: each new cascade's median factor, and the sd of the factor's log."""
        found, seen = [], self.cascades.hazard
        for _, shock, _, _ in self.terms:
            centre = np.zeros(len(new))
            if shock.effect and seen is not None:
                centre = (
                    (new.hazard - seen.mean()) / (seen.std() or 1.0) * values[shock.effect.name]
                )
            found.append((np.exp(centre), shock.sd(values)))
        return found

    @cached_property
    def _rows(self) -> list[HazardRows]:
        over_nodes, over_cascades, _, _ = zip(*self.terms, strict=True)
        return [HazardRows(over_nodes), HazardRows(over_cascades)]

    def effort(self, evidence: Evidence) -> int:
        """Each cascade's factors are drawn, which in a log of thousands is most of a draw."""
        further = max(len(self.cascades) - FEW_CASCADES, 0) * self.shock.varies
        return 15 * len(self.terms) * further

    def update(self, sweep: Sweep) -> None:
        if not self.parameters:
            return
        (over_nodes, over_cascades), values, blows = self._rows, sweep.values, sweep.blows
        at_risk, n_nodes = sweep.exposures.at_risk, self.leak.size
        if not self.shock.varies:
            over_nodes.update(values, blows.by_node, sweep.exposures.in_calm, sweep.random)
        else:
            if self.leak.parameters:
                rows = [node_exposure(at_risk, own, n_nodes) for _, own in sweep.rates.backgrounds]
                over_nodes.update(values, blows.by_node, np.array(rows), sweep.random)
            relative = (side.per_unit(side.factor(values)) for side in over_nodes.rows)
            rows = [cascade_exposure(at_risk, per_node) for per_node in relative]
            over_cascades.update(values, blows.by_cascade, np.array(rows), sweep.random)


def _leak(system: System, typical_gap: float) -> LogLinear:
    spec, nodes, effect = system.spec.leak, system.nodes, None
    if spec.value == 0:
        return LogLinear(len(nodes), -np.inf)
    common: Normal | float
    if spec.value is None:
        mean = log_hazard_of(spec.median) if spec.median else LEAK_PRIOR[0] - np.log(typical_gap)
        common = Normal("leak_log_hazard", float(mean), spec.sd or LEAK_PRIOR[1], shown=LEAK)
    else:
        common = log_hazard_of(spec.value)
    if spec.exposure:
        effect = _effect("leak_exposure_effect", spec.exposure, nodes.numbers(spec.exposure))
    return LogLinear.of("leak", len(nodes), common, effect, ("node", 1.0) if spec.by_node else None)


def _effect(name: str, column: str, values: np.ndarray) -> tuple[Normal, np.ndarray]:
    shown = Shown(name, f"Effect of {column} on the log of the leak, per standard deviation")
    return Normal(name, *EFFECT_PRIOR, shown=shown), standardised(values)
