"""A model of cascades that was written in PyMC. Its parts read the rates that the trace stores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.background.part import Background
from ici_pymc.families.cascades.model.delays.part import Delays
from ici_pymc.families.cascades.model.links import CascadeLinks
from ici_pymc.families.cascades.model.mechanisms.independent import IndependentCauses
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.parts import Parts
from ici_pymc.families.cascades.model.records.exact import ExactRecords
from ici_pymc.families.cascades.model.records.missed_or_late import MissedOrLate
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.model.parameters import Derived, Normal, Values
from ici_pymc.model.written import StoredLinks, WrittenModel
from ici_pymc.system.spec import Density, Leak, ModelSpec, Records, Spread

MILDEST = 1e-6  # of the mean factor: what stands for a factor of 0 on the log scale


def _each(value: Any, size: int) -> np.ndarray:
    """What is the same for all units is stored once."""
    return np.full(size, value, float)


class StoredCascadeLinks(StoredLinks, CascadeLinks):
    pass


class StoredCauses(IndependentCauses):
    def strength(self, values: Values, xp: Any = np) -> np.ndarray:
        return _each(values["strength"], len(self.unit))

    def typical_log_strength(self, values: Values) -> float:
        median = np.median(self.strength(values)[self.system.layer >= 0])
        return float(np.log(max(median, np.finfo(float).tiny)))


class StoredBackground(Background):
    def rates(self, values: Values) -> list[np.ndarray]:
        nodes, cascades = self.leak.size, self.shock.size
        sizes = {"leak": nodes, "shock": cascades, "frailty": nodes, "storm": cascades}
        return [_each(values[name], size) for name, size in sizes.items() if name in values]

    def in_new_cascades(self, values: Values, new: Cascades) -> list[tuple[np.ndarray, float]]:
        """New factors are taken as log-normal, with the moments of the draw's own."""
        found = []
        for factor in self.rates(values)[1::2]:
            logs = np.log(np.maximum(factor, max(MILDEST * factor.mean(), np.finfo(float).tiny)))
            sd = float(logs.std()) if np.ptp(logs) else 0.0
            found.append((np.full(len(new), np.exp(logs.mean())), sd))
        return found


class StoredDelays(Delays):
    def delay(self, values: Values, xp: Any = np) -> np.ndarray:
        return np.array(values["delay"], float)


class StoredRecords(MissedOrLate):
    def rate(self, name: str, values: Values, xp: Any = np) -> Any:
        return values[name]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WrittenCascadeModel(WrittenModel, CascadeModel):
    """`values` are here the rates themselves: the fields of `Rates` and `Noise`, and `logit`."""

    @cached_property
    def records(self) -> ExactRecords:
        if self.system.spec.records.noisy:
            return StoredRecords(self.system, self.cascades, self.clock)
        return ExactRecords(self.cascades)

    @cached_property
    def parts(self) -> Parts:
        system, gap = self.system, self.typical_gap
        links = StoredCascadeLinks(system)
        links.cell_of_link = self.cell_of_link
        background = StoredBackground(system, self.cascades, gap)
        delays = StoredDelays(self.clock, gap, n_kinds=1)
        return Parts(links, StoredCauses(system), background, delays, self.records)

    @cached_property
    def parameters(self) -> list[Normal]:
        return []

    @cached_property
    def derived(self) -> list[Derived]:
        return []

    @cached_property
    def also_judged(self) -> list[str]:
        return []


def described(spec: ModelSpec, dims: Mapping[str, tuple[Any, ...]], values: Values) -> ModelSpec:
    """The model file that is nearest to stored rates, as advice asks what a model allows for.

    `dims` holds each rate's dimensions, and `values` one draw.
    """

    def fixed(name: str) -> float | None:
        chance = None if dims[name] else float(probability_of(values[name]))
        return None if chance == 1 else chance

    def along(dim: str) -> bool:
        return any(dim in dims.get(name, ()) for name in ("leak", "shock", "frailty", "storm"))

    plain = not dims["shock"] and values["shock"] == 1 and "storm" not in dims
    return replace(
        spec,
        density=Density(),
        spread=Spread(
            fixed("strength") or None, "link" if "link" in dims["strength"] else "system"
        ),
        leak=Leak(fixed("leak") if plain else None, along("node"), along("cascade")),
        records=Records("learn", "learn") if "first" in dims else Records(),
    )
