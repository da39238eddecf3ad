"""The PyMC step method, for every family."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from ici_pymc.distributions.forms import FORMS, form_in
from ici_pymc.distributions.graphs import Point
from ici_pymc.distributions.protocol import Assignment
from ici_pymc.distributions.review import count_and_review
from ici_pymc.sampling.state import ChainState, Stepper


@dataclass_state
class EdgeMetropolisState(StepMethodState):
    tune: bool
    tune_draws: int
    chain: dict[str, Any] | None  # the fields of a `ChainState`, which PyMC can then compare
    batches: list[np.ndarray]


class EdgeMetropolis(BlockedStep):
    """Compiled Metropolis moves on an `ici.HSBM` network. `pm.sample` picks it by itself.

    It also samples the true steps behind an imperfect log, and the priors of `ici.build_model`.
    Priors of your own go to NUTS. Any other term that depends on the edges is honoured, on a
    slower path. With `ici.Outages` it samples the needs, the storms and what the log lacks too,
    and takes no `moves`.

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
    _state_class = EdgeMetropolisState

    def __new__(cls, vars: Any = None, *, model: pm.Model | None = None, **kwargs: Any) -> Any:
        model = pm.modelcontext(model)
        if "blocked" in kwargs:  # PyMC is unpickling a step
            return super().__new__(cls, vars, model=model, **kwargs)
        compiled, sliced, smooth = _assignment(model, vars)
        if len(compiled) == 1 and not sliced and not smooth:
            return super().__new__(cls, compiled[0], model=model)
        steps = [cls(group, model=model, **kwargs) for group in compiled]
        passed = {key: kwargs[key] for key in ("initial_point", "compile_kwargs") if key in kwargs}
        for method, own in ((pm.Slice, sliced), (pm.NUTS, smooth)):
            if own:
                steps.append(method(own, model=model, **passed))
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
        model = pm.modelcontext(model)
        [own] = _assignment(model, vars).compiled
        self.vars = get_value_vars_from_user_vars(own, model)
        self.moves = form_in(model).moves(model, own, moves, compile_kwargs or {})
        stats = self.sampler.statistics
        self.stats_dtypes_shapes: dict[str, Any] = {name: (np.float64, []) for name in stats}
        self.stats_dtypes = [dict.fromkeys(stats, np.float64)]
        self.tune = True
        self.setup_chain(get_random_generator(rng), tune=0, draws=0)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        ours = any(form.can_move(var) for form in FORMS)
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE

    @property
    def sampler(self) -> Stepper:
        return self.moves.sampler

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune_draws = tune
        self.state: ChainState | None = None
        self.batches: list[np.ndarray] = []

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if self.state is None:
            self.state, point = self.moves.start(point, self.rng, self.tune_draws)
        statistics = self.moves.draw(self.state, point)
        count_and_review(self.sampler, self.state, self.batches)
        return point | self.moves.moved(self.state), [dict(statistics)]

    @property
    def chain(self) -> dict[str, Any] | None:
        """What `sampling_state` saves and restores. None before the first draw."""
        return None if self.state is None else vars(self.state)

    @chain.setter
    def chain(self, fields: dict[str, Any] | None) -> None:
        self.state = None if fields is None else ChainState(**fields)


def _assignment(graph: pm.Model, vars: Any) -> Assignment:
    if vars is not None:
        vars = [graph.values_to_rvs[value] for value in get_value_vars_from_user_vars(vars, graph)]
    return form_in(graph).assign(graph, vars)


STEP_METHODS.append(EdgeMetropolis)
