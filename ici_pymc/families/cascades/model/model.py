"""A model of cascades: the parts that a model file names, applied to a system and a log."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.delays.tables import clock_for
from ici_pymc.families.cascades.model.evidence import Evidence, build_evidence
from ici_pymc.families.cascades.model.parts import Parts, parts_for, records_for, typical_gap
from ici_pymc.families.cascades.model.records.exact import ExactRecords
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock, Rates
from ici_pymc.model.model import Model
from ici_pymc.model.pace import Pace, most_draws
from ici_pymc.model.parameters import Values

FIRST_EFFORT = 14_000_000  # per chain, before the first look at convergence
LARGE = 100_000  # candidates


@dataclass(frozen=True, eq=False, repr=False)
class CascadeModel(Model):
    """hazard of j = background + the sum, over its failed parents k, of strength(k, j) x delay"""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cascades", self.records.cascades)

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
    def pace(self) -> Pace:
        """A draw's effort is the entries of evidence that it visits."""
        evidence = self.evidence
        effort = 4_000 + 3_000 * len(self.parameters)
        effort += len(evidence.source) + len(evidence.pair_failure) + len(evidence.event_node)
        effort += (len(evidence.hit_lag) - len(evidence.pair_failure)) // 3  # these are only summed
        effort += sum(part.effort(evidence) for part in self.parts)
        effort += len(evidence.source) * (len(evidence.source) > LARGE)  # too large for the cache
        tune = 400 if effort < 200_000 else 200 if effort < 5_000_000 else 100
        draws = min(max(FIRST_EFFORT // effort // 200 * 200, tune, 200), 4000)
        return Pace(effort, tune, draws, most_draws(draws, effort, 1, 5))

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

    def rates(self, values: Values) -> Rates:
        parts = self.parts
        leak, shock, *storms = parts.background.rates(values)
        return Rates(
            parts.mechanism.strength(values), leak, shock, parts.delays.delay(values), *storms
        )

    def log_prior(self, values: Values, edges: np.ndarray, steps: np.ndarray | None) -> float:
        """All of the log posterior but the likelihood of the failures that truly happened."""
        total = sum(prior.log_density(values[prior.name], values) for prior in self.parameters)
        total += self.parts.links.log_prior(values, edges) + self.records.log_density(values, steps)
        return float(total)

    def true_cascades(self, values: Values) -> Cascades:
        """What truly failed in a draw: the log itself, unless it is modelled as imperfect."""
        return self.records.true_cascades(values)

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return super().dims | dict.fromkeys(self.records.latent, ("cascade", "node"))
