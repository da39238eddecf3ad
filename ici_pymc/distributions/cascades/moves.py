"""The compiled sampler of cascades, on the variables of a PyMC model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant

from ici_pymc.distributions.cascades.terms import CascadeTerms, network_of, sampled_terms
from ici_pymc.distributions.cascades.variables import RATE_NAMES, SICascadesRV, rates_from
from ici_pymc.distributions.graphs import AtPoint, Point, dependents, inputs_of, is_a
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.origin import origin_of
from ici_pymc.distributions.protocol import Assignment, set_by_user
from ici_pymc.distributions.ranges import check_computed
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.sampling.builtin import BuiltInParameters
from ici_pymc.families.cascades.sampling.parameters import Parameters
from ici_pymc.families.cascades.sampling.sampler import Sampler
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.state import ChainState
from ici_pymc.system.networks import fullest_network

MOST_WANDERING = 1000  # draws in search of a start that the model's other terms allow


def can_move(variable: Any) -> bool:
    if is_a(variable, HSBMRV) or is_a(variable, SICascadesRV):
        return True
    origin = origin_of(variable)
    return origin is not None and variable in _built_in_parameters(origin.graph)


def assign(graph: pm.Model, offered: list[Any] | None) -> Assignment:
    if offered is None:
        offered = [variable for variable in graph.free_RVs if can_move(variable)]
    built_in, groups = _built_in_parameters(graph), []
    for edges in (variable for variable in offered if is_a(variable, HSBMRV)):
        group = [edges, *(v for v in offered if is_a(v, SICascadesRV) and network_of(v) is edges)]
        together = {*built_in, graph.named_vars.get("true_steps", edges)}
        groups.append(group + (built_in if origin_of(edges) and together <= {*offered} else []))
    rest = [variable for variable in offered if not any(variable in group for group in groups)]
    if discrete := [variable.name for variable in rest if not variable.dtype.startswith("float")]:
        raise InputError(f"EdgeMetropolis cannot sample {discrete} apart from an ici.HSBM.")
    return Assignment(groups, sliced=[], smooth=rest)


def _built_in_parameters(graph: pm.Model) -> list[Any]:
    """All the built-in priors' variables if the compiled update is still exact, or else none."""
    for edges in graph.free_RVs:
        if is_a(edges, HSBMRV) and (origin := origin_of(edges)):
            variables = [graph[prior.name] for prior in edges.owner.op.context.built_in.parameters]
            untouched = all(term.name in origin.terms for term in dependents(graph, variables))
            return variables if untouched else []
    return []


class GraphParameters(Parameters):
    """The user's own expressions, evaluated at the current point."""

    def __init__(self, terms: CascadeTerms, compile_kwargs: dict[str, Any]) -> None:
        self.prior = terms.edges.owner.op.context
        self.evaluate = AtPoint(terms.graph, terms.tensors, **compile_kwargs)
        inputs = inputs_of(terms.graph, terms.tensors.values())
        self.constant = not inputs & set(terms.graph.basic_RVs) and all(
            isinstance(tensor, Constant) for tensor in inputs if not tensor.owner
        )

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        found = self.evaluate(values)
        check_computed(**found)
        rates, noise = rates_from([found[name] for name in RATE_NAMES if name in found]), None
        if "first" in found:
            noise = Noise(float(found["first"]), found["missed"], float(found["late"]))
        return self.prior.link_logits(found["logit"]), rates, noise


class CascadeMoves:
    """A chain's `values` are here the whole point, as the user's expressions may read any of it."""

    def __init__(
        self,
        graph: pm.Model,
        own: list[Any],
        moves: Mapping[str, float] | None,
        compile_kwargs: dict[str, Any],
    ) -> None:
        terms = sampled_terms(graph, own)
        steps = terms.latent.get("true_steps")
        if any(is_a(variable, SICascadesRV) and variable is not steps for variable in own):
            raise InputError("EdgeMetropolis samples one set of latent steps per network.")
        self.edges_name = graph.rvs_to_values[terms.edges].name
        self.steps_name = None if steps is None else steps.name
        self.parameter_names = [variable.name for variable in own[1:] if variable is not steps]

        parameters: Parameters
        self.priors: list[Normal] = []
        built_in = terms.edges.owner.op.context.built_in
        if (
            origin_of(terms.edges)
            and terms.model is built_in
            and len(self.parameter_names) == len(built_in.parameters)
        ):
            parameters = BuiltInParameters(built_in, other_terms=bool(terms.others))
            self.priors = built_in.parameters
        else:
            parameters = GraphParameters(terms, compile_kwargs)
        self.sampler: Sampler = Sampler(terms.model, parameters, moves, latent=steps is not None)
        self.other_terms = None
        if terms.others:
            self.other_terms = AtPoint(graph, {"logp": graph.logp(terms.others)}, **compile_kwargs)

    def start(self, point: Point, rng: np.random.Generator, tune: int) -> tuple[ChainState, Point]:
        system, edges = self.sampler.model.system, point[self.edges_name]
        if not system.is_valid(edges):
            raise InputError(f"The initial value of {self.edges_name!r} breaks the system's rules.")
        state = self.sampler.start(rng, tune, point, set_by_user(self.priors, point))
        if self.steps_name is not None:
            state.steps = point[self.steps_name].copy()
        if not np.array_equal(edges, fullest_network(system)):
            state.edges = edges.astype(np.int8)
            rates = self.sampler.parameters.inputs(state.values)[1]
            self.sampler.moves.explain(state.edges, rates, state.random)
        if self.other_terms is not None and self._others_at(state, state.edges) == -np.inf:
            if self.other_terms(point)["logp"] > -np.inf:
                return state, point
            self._reach_support(state)
        return state, point | self.moved(state)

    def draw(self, state: ChainState, point: Point) -> Mapping[str, float]:
        state.edges = point[self.edges_name].astype(np.int8)
        state.values = point | {name: point[name].copy() for name in self.parameter_names}
        if self.steps_name is not None:
            state.steps = point[self.steps_name].copy()
        others = None if self.other_terms is None else partial(self._others_at, state)
        return self.sampler.moves.rates_of(self.sampler.draw(state, others))

    def moved(self, state: ChainState) -> Point:
        point = {name: np.asarray(state.values[name]) for name in self.parameter_names}
        point[self.edges_name] = state.edges
        if state.steps is not None and self.steps_name is not None:
            point[self.steps_name] = state.steps
        return point

    def _others_at(self, state: ChainState, edges: np.ndarray) -> float:
        assert self.other_terms is not None
        point = state.values | self.moved(state) | {self.edges_name: edges}
        return float(self.other_terms(point)["logp"])

    def _reach_support(self, state: ChainState) -> None:
        """Wander under the compiled terms until the other terms allow the network."""
        for _ in range(MOST_WANDERING):
            self.sampler.draw(state, partial(self._others_at, state))
            if self._others_at(state, state.edges) > -np.inf:
                state.iteration = 0
                return
        raise InputError("No network was found that the model's other terms allow. Pass initvals.")
