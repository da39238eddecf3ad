"""Every method under one signature: a data set in, a score per pair of nodes out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.paper.baselines import every_candidate, who_follows_whom
from ici_pymc.paper.data import SPREAD, Case, Data
from ici_pymc.paper.variants.chain import ChainSettings, run_variant
from ici_pymc.paper.variants.table import VARIANTS, Variant
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import refit
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.system import System

DEFAULT, GIVEN = "our default", "ours, parameters given"
VGAE, COUNTING, TRIVIAL = "VGAE", "who follows whom", "every candidate"
NOISY_FLOOR = 1e-6  # without one, a failure whose cause went unrecorded rules out every network


@dataclass(frozen=True)
class Effort:
    samples: int = 3000  # for the paper's methods, with the warm-up among them
    warm_up: int = 2000
    draws: int = 400  # for our sampler, in each of two chains
    tune: int = 200


@dataclass(frozen=True, eq=False)
class Estimate:
    pairs: Candidates
    probability: np.ndarray
    proposals: float = np.nan  # these two are for the paper's methods only
    samples: float = np.nan


Method = Callable[[Case, Data, Effort, np.random.Generator], Estimate]


def default_probabilities(
    system: System, cascades: Cascades, effort: Effort, rng: np.random.Generator
) -> np.ndarray:
    model = CascadeModel(system, cascades)
    budget = plan(model, chains=2, tune=effort.tune, draws=effort.draws)
    return refit(sampler_for(model), budget, int(rng.integers(2**31))).probability


def _variant(
    variant: Variant, case: Case, data: Data, effort: Effort, rng: np.random.Generator
) -> Estimate:
    floor = NOISY_FLOOR if case.noise else 0.0
    settings = ChainSettings(effort.samples, effort.warm_up, case.density, SPREAD, floor)
    chain = run_variant(variant, data.system, data.cascades, settings, rng)
    return Estimate(chain.pairs, chain.probability, chain.proposals, chain.samples)


def _ours(
    given: bool, case: Case, data: Data, effort: Effort, rng: np.random.Generator
) -> Estimate:
    spec = data.system.spec
    spec = spec.fixing(case.density, SPREAD, 0.0) if given else spec.fixing(noisy=case.noise > 0)
    system = replace(data.system, spec=spec)
    return Estimate(system.candidates, default_probabilities(system, data.cascades, effort, rng))


def _vgae(case: Case, data: Data, effort: Effort, rng: np.random.Generator) -> Estimate:
    from ici_pymc.paper.vgae import vgae  # PyTensor is slow to import, and planning needs none

    return Estimate(data.system.candidates, vgae(data.system, data.cascades, rng))


def _counting(case: Case, data: Data, effort: Effort, rng: np.random.Generator) -> Estimate:
    return Estimate(data.system.candidates, who_follows_whom(data.system, data.cascades))


def _trivial(case: Case, data: Data, effort: Effort, rng: np.random.Generator) -> Estimate:
    return Estimate(data.system.candidates, every_candidate(data.system))


METHODS: dict[str, Method] = {
    **{name: partial(_variant, variant) for name, variant in VARIANTS.items()},
    DEFAULT: partial(_ours, False),
    GIVEN: partial(_ours, True),
    VGAE: _vgae,
    COUNTING: _counting,
    TRIVIAL: _trivial,
}
