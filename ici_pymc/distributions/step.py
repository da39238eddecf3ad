"""The PyMC step method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence, CompoundStep
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from ici_pymc.distributions.chain_step import ChainStep, Point
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.origin import origin_of
from ici_pymc.distributions.outage_step import outage_steps
from ici_pymc.distributions.outage_terms import has_outages, role_of
from ici_pymc.distributions.si_cascades import SICascadesRV
from ici_pymc.distributions.terms import (
    GraphParameters,
    builtin_parameters,
    compile_at_point,
    find_terms,
    is_a,
    network_of,
)
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.sampling.builtin import BuiltInParameters
from ici_pymc.families.cascades.sampling.sampler import Sampler
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.run.trace import quieten_constant_links
from ici_pymc.sampling.state import ChainState, Parameters
from ici_pymc.system.networks import fullest_network


class EdgeMetropolis(ChainStep):
    """Compiled Metropolis moves on an `ici.HSBM` network. `pm.sample` picks it by itself.

    It also samples the true steps behind an imperfect log, and the priors of `ici.build_model`.
    Priors of your own go to NUTS. Any other term that depends on the edges is honoured, on a
    slower path. With `ici.Outages` it samples the needs and storms too, and takes no `moves`.

    Parameters
    ----------
    vars
        The variables to sample; by default all that this step can.
    moves
        How much of each move a draw holds: `scan` (passes over the candidates), `flip` and
        `tnt` (uniform and tie-no-tie proposals per candidate), `swap` (exchanges of one link
        for another, per present link), and `focus` (exchanges among rival parents that were
        found slow, per rival). `{"tnt": 1}` is the paper's sampler.

    Examples
    --------
    >>> with ici.build_model(cascades, system):
    ...     trace = pm.sample(step=ici.EdgeMetropolis(moves={"tnt": 1}))
    """

    name = "edge_metropolis"

    def __new__(cls, vars: Any = None, *, model: pm.Model | None = None, **kwargs: Any) -> Any:
        model = pm.modelcontext(model)
        if "blocked" in kwargs:  # PyMC is unpickling a step
            return super().__new__(cls, vars, model=model, **kwargs)
        if has_outages(model):
            return outage_steps(model, vars, **kwargs)
        groups, rest = _share_out(model, _variables(model, vars))
        if len(groups) == 1 and not rest:
            return super().__new__(cls, groups[0], model=model)
        steps = [cls(group, model=model, **kwargs) for group in groups]
        if rest:
            passed = {
                key: kwargs[key] for key in ("initial_point", "compile_kwargs") if key in kwargs
            }
            steps.append(pm.NUTS(rest, model=model, **passed))
        return CompoundStep(steps)

    def __init__(
        self,
        vars: Any = None,
        *,
        moves: Mapping[str, float] | None = None,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        compile_kwargs: dict[str, Any] | None = None,
    ) -> None:
        model, compile_kwargs = pm.modelcontext(model), compile_kwargs or {}
        [own], _ = _share_out(model, _variables(model, vars))
        terms = find_terms(model, own[0], own)
        self.vars = get_value_vars_from_user_vars(own, model)
        self.edges_name = self.vars[0].name
        self.steps_name = None if terms.records is None else own[1].name
        self.parameter_names = [v.name for v in own[1:] if v is not terms.likelihood]
        if any(is_a(v, SICascadesRV) and v is not terms.likelihood for v in own):
            raise InputError("EdgeMetropolis samples one set of latent steps per network.")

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
            parameters = GraphParameters(model, terms, **compile_kwargs)
        self.sampler = Sampler(terms.model, parameters, moves, latent=terms.records is not None)
        self.other_terms = None
        if terms.others:
            self.other_terms = compile_at_point(model, model.logp(terms.others), **compile_kwargs)

        stats = [name for name, _, _ in self.sampler.moves.statistics]
        self.stats_dtypes_shapes: dict[str, Any] = {name: (np.float64, []) for name in stats}
        self.stats_dtypes = [dict.fromkeys(stats, np.float64)]
        quieten_constant_links()
        self.tune = True
        self.setup_chain(get_random_generator(rng), tune=0, draws=0)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        if is_a(var, HSBMRV) or is_a(var, SICascadesRV) or role_of(var):
            return Competence.IDEAL
        if (origin := origin_of(var)) and var in (builtin_parameters(origin.graph) or ()):
            return Competence.IDEAL
        return Competence.INCOMPATIBLE

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if self.state is None:
            self.state, point = self._start(point)
        state = self.state
        state.edges = point[self.edges_name].astype(np.int8)
        state.values = point | {name: point[name].copy() for name in self.parameter_names}
        if self.steps_name is not None:
            state.steps = point[self.steps_name].copy()
        other_terms = None if self.other_terms is None else self._other_terms_at
        tally = self.sampler.draw(state, other_terms)
        return self._point_of(state), [self.sampler.moves.rates_of(tally)]

    def _other_terms_at(self, edges: np.ndarray) -> float:
        assert self.state is not None and self.other_terms is not None
        return float(self.other_terms(self._point_of(self.state) | {self.edges_name: edges}))

    def _point_of(self, state: ChainState) -> Point:
        point = state.values | {
            name: np.asarray(state.values[name]) for name in self.parameter_names
        }
        point[self.edges_name] = state.edges
        if self.steps_name is not None:
            point[self.steps_name] = state.steps
        return point

    def _start(self, point: Point) -> tuple[ChainState, Point]:
        """PyMC starts every chain alike, which would blind R-hat. What the user set is kept."""
        system, edges = self.sampler.model.system, point[self.edges_name]
        if not system.is_valid(edges):
            raise InputError(f"The initial value of {self.edges_name!r} breaks the system's rules.")
        # A step is not told which values were set: they are those that differ from the default.
        given = {
            prior.name: point[prior.name]
            for prior in self.priors
            if np.any(point[prior.name] != prior.moments(point)[0])
        }
        state = self.sampler.start(self.rng, self.tune_draws, point, given)
        if self.steps_name is not None:
            state.steps = point[self.steps_name].copy()
        if not np.array_equal(edges, fullest_network(system)):
            state.edges = edges.astype(np.int8)
            rates = self.sampler.parameters.inputs(state.values)[1]
            self.sampler.moves.explain(state.edges, rates, state.random)
        start = self._point_of(state)
        if self.other_terms is not None and self.other_terms(start) == -np.inf:
            start = point if self.other_terms(point) > -np.inf else self._reach_support(state)
        return state, start

    def _reach_support(self, state: ChainState) -> Point:
        """Wander under the compiled terms until the other terms allow the network."""
        self.state = state
        for _ in range(1000):
            self.sampler.draw(state, self._other_terms_at)
            if self._other_terms_at(state.edges) > -np.inf:
                state.iteration = 0
                return self._point_of(state)
        raise InputError("No network was found that the model's other terms allow. Pass initvals.")


def _variables(model: pm.Model, vars: Any) -> list[Any]:
    if vars is not None:
        return [model.values_to_rvs[value] for value in get_value_vars_from_user_vars(vars, model)]
    found = [rv for rv in model.free_RVs if is_a(rv, HSBMRV) or is_a(rv, SICascadesRV)]
    if not found:
        raise InputError("EdgeMetropolis needs an ici.HSBM variable in the model.")
    return found + (builtin_parameters(model) or [])


def _share_out(model: pm.Model, variables: list[Any]) -> tuple[list[list[Any]], list[Any]]:
    """One group per network, edges first, and the variables that are left for NUTS."""
    builtin = builtin_parameters(model) or []
    groups = []
    for edges in (variable for variable in variables if is_a(variable, HSBMRV)):
        group = [edges, *(v for v in variables if is_a(v, SICascadesRV) and network_of(v) is edges)]
        together = {*builtin, model.named_vars.get("true_steps", edges)}
        groups.append(group + (builtin if origin_of(edges) and together <= {*variables} else []))
    rest = [variable for variable in variables if not any(variable in group for group in groups)]
    if discrete := [variable.name for variable in rest if not variable.dtype.startswith("float")]:
        raise InputError(f"EdgeMetropolis cannot sample {discrete} apart from an ici.HSBM.")
    return groups, rest


STEP_METHODS.append(EdgeMetropolis)
