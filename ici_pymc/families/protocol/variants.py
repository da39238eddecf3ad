"""A model under another system, for the tests that refit it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ici_pymc.model.model import Model
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.spec import Density, Rules, Spread
from ici_pymc.system.system import System


def with_settings[M: Model](model: M, **tables: Any) -> M:
    """With other tables of its model file."""
    system = model.system
    return replace(model, system=replace(system, spec=replace(system.spec, **tables)))


def without_links[M: Model](model: M) -> M:
    """The same background, with its leak learned. A stream's nodes still excite themselves."""
    system = model.system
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
    forbidden = KnownLinks(source, target, np.zeros(1))
    return replace(model, system=System(system.nodes, spec, forbidden, chosen))
