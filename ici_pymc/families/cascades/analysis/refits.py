"""Short fits of a result's model to other logs, and of its background alone."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.pruning import PRUNE_ABOVE, NoCandidatesError, prune
from ici_pymc.families.cascades.sampling.sampler import builtin_sampler
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import refit
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.spec import Density, Records, Rules, Spread
from ici_pymc.system.system import System

SHARE = 1 / 8  # of the draws that the result took, warm-up included, for each refit
FEWEST_DRAWS, MOST_DRAWS = 45, 360
WARM_UP = 2 / 3


def refit_length(fit: Posterior, tune: int) -> int:
    links = fit.trace["links"].attrs
    return int(np.clip(SHARE * links["chains"] * (tune + links["draws"]), FEWEST_DRAWS, MOST_DRAWS))


def short_fit(system: System, cascades: Cascades, length: int, seed: int) -> Posterior:
    model, tune = CascadeModel(system, cascades), int(WARM_UP * length)
    return refit(builtin_sampler(model), plan(model, 1, tune, length - tune), seed)


def with_own_candidates(system: System, cascades: Cascades) -> System | None:
    """Candidates that the whole log chose would carry its evidence. None where there are none."""
    if system.block_pairs.size.sum() <= PRUNE_ABOVE:
        return system
    try:
        pruning = prune(replace(system, chosen=None), cascades)
    except NoCandidatesError:
        return None
    return system if pruning is None else pruning.system


def with_a_leak(system: System) -> System:
    """Without one, a single failure that no link explains would decide everything."""
    spec = system.spec
    if spec.leak.value != 0:
        return system
    return replace(system, spec=replace(spec, leak=replace(spec.leak, value=None)))


def with_exact_records(system: System) -> System:
    nodes, spec = replace(system.nodes, monitored=None), replace(system.spec, records=Records())
    return replace(system, nodes=nodes, spec=spec)


def without_links(system: System) -> System:
    """The same background, with its leak learned. A stream's nodes still excite themselves."""
    spec, n_nodes = system.spec, len(system.nodes)
    spec = replace(
        spec,
        rules=Rules(),
        density=Density(value=0.5),
        spread=spec.spread if system.self_links else Spread(value=0.5),
        leak=replace(spec.leak, value=None),
    )
    # A system needs a candidate, so one is kept, and forbidden.
    kept = np.flatnonzero(system.block_pair >= 0)[:1]
    source, target = system.candidates.source[kept], system.candidates.target[kept]
    loops = np.arange(n_nodes * system.self_links)
    chosen = Candidates.of(np.append(loops, source), np.append(loops, target), n_nodes)
    return System(system.nodes, spec, KnownLinks(source, target, np.zeros(1)), chosen)
