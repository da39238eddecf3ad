"""The PyMC step for the model of outages. `EdgeMetropolis` hands over to it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import CompoundStep
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from ici_pymc.distributions.chain_step import ChainStep, Point
from ici_pymc.distributions.hsbm import CERTAIN
from ici_pymc.distributions.outage_terms import OutageTerms, outage_terms, role_of
from ici_pymc.distributions.ranges import check_computed
from ici_pymc.distributions.terms import compile_at_point, inputs_of
from ici_pymc.errors import InputError
from ici_pymc.families.outages.sampling.sampler import OutageSampler, refuse_moves
from ici_pymc.sampling.run.trace import quieten_constant_links
from ici_pymc.sampling.state import ChainState


def outage_steps(
    graph: pm.Model,
    vars: Any,
    moves: Mapping[str, float] | None = None,
    rng: Any = None,
    **passed: Any,
) -> Any:
    """The compiled step, and others for those of `vars` that it cannot move."""
    refuse_moves(moves)
    terms = outage_terms(graph)
    offered = [v for v in graph.free_RVs if role_of(v) or v is terms.edges]
    if vars is not None:
        offered = [graph.values_to_rvs[v] for v in get_value_vars_from_user_vars(vars, graph)]
    own = [*terms.latent.values(), *terms.movable(offered).values()]
    steps = [OutageStep(own, model=graph, rng=rng)]
    rest = [variable for variable in offered if variable not in own]
    in_kernels = inputs_of(graph, [t for name, t in terms.tensors.items() if name != "logit"])
    if sliced := [variable for variable in rest if variable in in_kernels]:
        steps.append(pm.Slice(sliced, model=graph, **passed))
    if smooth := [variable for variable in rest if variable not in in_kernels]:
        steps.append(pm.NUTS(smooth, model=graph, **passed))
    return steps[0] if len(steps) == 1 else CompoundStep(steps)


class OutageStep(ChainStep):
    """Moves the links, needs and storms, and the built-in parameters among `vars`."""

    name = "outage_metropolis"

    def __init__(self, vars: Any, *, model: pm.Model, rng: Any = None) -> None:
        terms = outage_terms(model)
        moved = terms.latent | terms.movable(vars)
        self.vars = get_value_vars_from_user_vars(list(moved.values()), model)
        self.names = {name: value.name for name, value in zip(moved, self.vars, strict=True)}
        self.defaults = {n: v.owner.op.starting_value() for n, v in terms.latent.items()}
        self.priors = [prior for prior in terms.model.parameters if prior.name in moved]

        of_links = terms.model.parts.links.parameters
        built_in = terms.model.has_priors and all(prior.name in moved for prior in of_links)
        self.fixed = [name for name in terms.tensors if name not in moved and name != "logit"]
        self.sampler = OutageSampler(terms.model if built_in else terms.written, tuple(self.fixed))
        self.fixed += [] if built_in else ["logit"]
        self.inputs = [value.name for value in model.value_vars]
        self.function = _at_point(terms, self.fixed) if self.fixed else None

        stats = self.sampler.statistics
        self.stats_dtypes_shapes: dict[str, Any] = {name: (np.float64, []) for name in stats}
        self.stats_dtypes = [dict.fromkeys(stats, np.float64)]
        quieten_constant_links()
        self.tune = True
        self.setup_chain(get_random_generator(rng), tune=0, draws=0)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        values = {name: point[own].copy() for name, own in self.names.items()}
        values |= self._fixed_at(point)
        if self.state is None:
            self.state = self._start(values)
        else:
            self.state.edges = values.pop("edges").astype(np.int8)
            self.state.values |= values
        statistics = self.sampler.draw(self.state)
        moved = self.state.values | {"edges": self.state.edges}
        return point | {own: np.array(moved[name]) for name, own in self.names.items()}, [
            statistics
        ]

    def _fixed_at(self, point: Point) -> dict[str, Any]:
        if self.function is None:
            return {}
        arrays = self.function({name: point[name] for name in self.inputs})
        found = {name: np.array(a, float) for name, a in zip(self.fixed, arrays, strict=True)}
        if "logit" in found:
            check_computed(logit=(logit := found["logit"]))
            logit[np.abs(logit) >= CERTAIN / 2] *= np.inf  # no evidence outweighs what is known
        for name in self.sampler.fixed:
            if not np.isfinite(found[name]).all():
                raise InputError(f"The model gave {name} a value outside its range.")
        return found

    def _start(self, values: dict[str, Any]) -> ChainState:
        """PyMC starts every chain alike, which would blind R-hat. What the user set is kept."""
        defaults = self.defaults | {prior.name: prior.moments(values)[0] for prior in self.priors}
        given = {
            name: value
            for name, value in values.items()
            if name != "edges" and (name not in defaults or np.any(value != defaults[name]))
        }
        return self.sampler.start(self.rng, self.tune_draws, given)


def _at_point(terms: OutageTerms, names: list[str]) -> Any:
    """These are a few array operations, so compiling them would cost more than it saves."""
    tensors = terms.graph.replace_rvs_by_values([terms.tensors[name] for name in names])
    return compile_at_point(terms.graph, tensors, mode="FAST_COMPILE")
