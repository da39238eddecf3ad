"""The compiled sampler of outages, on the variables of a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from ici_pymc.distributions.graphs import AtPoint, Point, inputs_of
from ici_pymc.distributions.outages.build import role_of
from ici_pymc.distributions.outages.start import needs_holding, settled
from ici_pymc.distributions.outages.support import fills_in_log, is_valid, links_of
from ici_pymc.distributions.outages.terms import outage_terms
from ici_pymc.distributions.protocol import Assignment, set_by_user
from ici_pymc.distributions.ranges import check_computed
from ici_pymc.errors import InputError
from ici_pymc.families.outages.sampling.sampler import OutageSampler, refuse_moves
from ici_pymc.model.links.records import CERTAIN
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.state import ChainState, WarmStart


def assign(graph: pm.Model, offered: list[Any] | None) -> Assignment:
    terms = outage_terms(graph)
    if offered is None:
        offered = [variable for variable in graph.free_RVs if role_of(variable)]
    own = [*terms.latent.values(), *terms.movable(offered).values()]
    rest = [variable for variable in offered if variable not in own]
    in_kernels = inputs_of(graph, [t for name, t in terms.tensors.items() if name != "logit"])
    sliced = [variable for variable in rest if variable in in_kernels]
    return Assignment([own], sliced, [variable for variable in rest if variable not in in_kernels])


class OutageMoves:
    """Moves the links, the latent arrays, and the built-in parameters among `own`."""

    def __init__(
        self,
        graph: pm.Model,
        own: list[Any],
        moves: Mapping[str, float] | None,
        compile_kwargs: dict[str, Any],
    ) -> None:
        refuse_moves(moves)
        terms = outage_terms(graph)
        moved = terms.latent | terms.movable(own)
        self.names = {name: graph.rvs_to_values[variable].name for name, variable in moved.items()}
        self.priors = [prior for prior in terms.model.parameters if prior.name in moved]

        of_links = terms.model.parts.links.parameters
        built_in = terms.model.has_priors and all(prior.name in moved for prior in of_links)
        fixed = [name for name in terms.tensors if name not in moved and name != "logit"]
        held = fixed if terms.is_own_log else [*fixed, "times"]  # another log is taken as it stands
        self.fixed = fixed
        self.sampler = OutageSampler(
            terms.model if built_in else terms.written, held, keeps_tuning=False
        )
        tensors = {name: terms.tensors[name] for name in fixed + ([] if built_in else ["logit"])}
        # These are a few array operations, so compiling them would cost more than it saves.
        self.evaluate = AtPoint(graph, tensors, mode="FAST_COMPILE") if tensors else None

    def start(self, point: Point, rng: np.random.Generator, tune: int) -> tuple[ChainState, Point]:
        model, fixed = self.sampler.model, self._fixed_at(point)
        values = self._ours_at(point) | fixed
        given = set_by_user(self.priors, values) | fixed
        if np.any(values.get("storms", 0)):
            given["storms"] = values["storms"]
        given |= {
            name: values[name]
            for name in model.records.nothing_filled_in() | model.nothing_changed()
        }
        if not fills_in_log(model, values):
            raise InputError(
                "The initial times and unlogged outages do not fit this log. Give both as a draw "
                "of this model has them, or neither."
            )
        state = self.sampler.start(rng, tune, given)
        edges, needs = values["edges"].astype(np.int8), values["needs"]
        has_links = not np.array_equal(edges, model.system.constraints.pinned)
        if not np.array_equal(needs, needs_holding(model, edges)):
            links = self._links_of(values)
            if has_links and not np.array_equal(links, edges):
                raise InputError("The initial needs have other links than the initial network.")
            self.sampler.warm_start(state, WarmStart(links, {"needs": needs}))
        elif has_links:
            self.sampler.warm_start(state, WarmStart(edges, settled(model, edges, given, rng)))
        if not is_valid(model, state.values):  # its errors of stamps are too wide for a cycle
            names = ["needs", *(prior.name for prior in model.records.of_rows)]
            state.values |= {name: values[name] for name in names}
        return state, point | self.moved(state)

    def draw(self, state: ChainState, point: Point) -> Mapping[str, float]:
        values = self._ours_at(point) | self._fixed_at(point)
        state.edges = values.pop("edges").astype(np.int8)
        state.values |= values
        return self.sampler.draw(state)

    def moved(self, state: ChainState) -> Point:
        values = state.values | {"edges": state.edges}
        return {theirs: np.array(values[name]) for name, theirs in self.names.items()}

    def _ours_at(self, point: Point) -> dict[str, Any]:
        return {name: point[theirs].copy() for name, theirs in self.names.items()}

    def _fixed_at(self, point: Point) -> dict[str, Any]:
        found = {} if self.evaluate is None else self.evaluate(point)
        if "logit" in found:
            check_computed(logit=(logit := found["logit"]))
            logit[np.abs(logit) >= CERTAIN / 2] *= np.inf  # no evidence outweighs what is known
        for name in self.fixed:
            if not np.isfinite(found[name]).all():
                raise InputError(f"The model gave {name} a value outside its range.")
        return found

    def _links_of(self, values: Values) -> np.ndarray:
        """Of needs that the user gave."""
        model, needs = self.sampler.model, values["needs"]
        if (links := links_of(model, needs)) is None or not model.system.is_valid(links):
            raise InputError(
                "The initial needs hold an unknown kind or provider, or break the system's rules."
            )
        if not is_valid(model, values):
            raise InputError("The initial needs form a cycle that has no delay.")
        return links
