"""A model: the parts that a model file names, applied to a system and a log."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.cascades.dynamics import Clock, Rates
from ici_pymc.cascades.evidence import Evidence, build_evidence
from ici_pymc.errors import InputError
from ici_pymc.model.delays.tables import clock_for
from ici_pymc.model.parameters import Derived, Normal, Values
from ici_pymc.model.records.exact import ExactRecords
from ici_pymc.model.translation import Parts, parts_for, records_for, typical_gap
from ici_pymc.system.system import System

MAX_NAMED_LINKS = 100_000  # beyond this, links are numbered: their names would outweigh the draws


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """It only gathers what its parts declare. `values` are always the parameters, by name."""

    system: System
    cascades: Cascades

    has_priors: ClassVar[bool] = True  # whether it can be fitted here, to this log or another

    def __post_init__(self) -> None:
        self._require_same_nodes()
        object.__setattr__(self, "cascades", self.records.cascades)

    def _require_same_nodes(self) -> None:
        if self.cascades.nodes != self.system.nodes.names:
            raise InputError("These cascades were read for other nodes than this system's.")

    @cached_property
    def clock(self) -> Clock:
        return clock_for(self.system.spec.timing, self.cascades)

    @cached_property
    def records(self) -> ExactRecords:
        """This part comes first, as it decides how long each cascade was watched."""
        return records_for(self.system, self.cascades, self.clock)

    @property
    def latent(self) -> tuple[str, ...]:
        """The variables of a draw, beside `edges`, that are no parameters."""
        return tuple(self.records.latent)

    @cached_property
    def parts(self) -> Parts:
        return parts_for(self.system, self.records, self.clock)

    @cached_property
    def typical_gap(self) -> float:
        return typical_gap(self.cascades, self.clock)

    @cached_property
    def evidence(self) -> Evidence:
        return build_evidence(self.cascades, self.system.candidates, self.clock)

    @cached_property
    def uncaused(self) -> np.ndarray:
        """The failures, as positions in the event list, that no candidate could explain."""
        causes = self.evidence.possible_causes(~self.system.constraints.forbidden)
        return np.sort(self.evidence.failure_event[causes == 0])

    def require_causes(self) -> None:
        """With no leak, one failure without a candidate cause makes every network impossible."""
        cascades = self.cascades
        for event in self.uncaused[:1]:
            place = cascades.reading.source or "The log"
            place += "" if cascades.row is None else f", row {cascades.row[event]}"
            raise InputError(
                f"{place}: {cascades.nodes[cascades.node[event]]!r} fails at "
                f"{'time' if cascades.continuous else 'step'} {cascades.time[event]:.10g} of "
                f"cascade {cascades.names[cascades.cascade[event]]!r} with no candidate cause, "
                f"which a leak of 0 makes impossible ({len(self.uncaused)} such in all). "
                "Leave --leak out to learn it."
            )

    def require_priors(self, task: str) -> None:
        """Refuse a task that needs a refit, unless `has_priors`."""

    @cached_property
    def parameters(self) -> list[Normal]:
        """Every learned parameter, each after those that its prior depends on."""
        return [prior for part in self.parts for prior in part.parameters]

    @cached_property
    def derived(self) -> list[Derived]:
        return [vector for part in self.parts for vector in part.derived]

    @cached_property
    def also_judged(self) -> list[str]:
        return [name for part in self.parts for name in part.also_judged]

    def draw_values(
        self, rng: np.random.Generator, width: float = 1.0, given: Values | None = None
    ) -> dict[str, Any]:
        """The parameters that are not `given` from their priors, each sd multiplied by `width`."""
        values = {name: np.array(value) for name, value in (given or {}).items()}
        for prior in self.parameters:
            if prior.name not in values:
                values[prior.name] = prior.draw(values, rng, width)
        return values

    def link_logits(self, values: Values) -> np.ndarray:
        links = self.parts.links
        return links.cell_logits(values)[links.cells.of_link]

    def rates(self, values: Values) -> Rates:
        parts = self.parts
        leak, shock, *storms = parts.background.rates(values)
        return Rates(
            parts.mechanism.strength(values), leak, shock, parts.delays.delay(values), *storms
        )

    def readable(self, values: Values) -> dict[str, Any]:
        """What is learned, on the scales that people think in."""
        shown = [(prior.shown, values[prior.name]) for prior in self.parameters if prior.shown]
        shown += [(vector.shown, vector(values)) for vector in self.derived]
        return {how.name: how.scale.show(value, np) for how, value in shown}

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of every variable that is not a scalar."""
        dims: dict[str, tuple[str, ...]] = {"edges": ("link",), "edges_per_layer": ("layer",)}
        dims |= dict.fromkeys(self.records.latent, ("cascade", "node"))
        dims |= {vector.shown.name: (vector.dim,) for vector in self.derived}
        for prior in self.parameters:
            if prior.dim:
                dims[prior.name] = dims[(prior.shown or prior).name] = (prior.dim,)
        return dims

    @cached_property
    def coords(self) -> dict[str, Any]:
        system, named = self.system, len(self.system.candidates) <= MAX_NAMED_LINKS
        return {
            "link": system.link_names if named else np.arange(len(system.candidates)),
            "node": system.nodes.names,
            "cascade": self.cascades.names,
            "layer": system.block_pairs.layers,
        } | {dim: labels for part in self.parts for dim, labels in part.coords.items()}
