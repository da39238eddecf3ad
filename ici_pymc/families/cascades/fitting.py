"""How a model of cascades is made, sampled and continued."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.model.map_check import poor_maps
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.pruning import prune
from ici_pymc.families.cascades.model.written import WrittenCascadeModel
from ici_pymc.families.cascades.sampling.sampler import builtin_sampler
from ici_pymc.families.cascades.simulating import simulate
from ici_pymc.families.protocol.fitting import Fitting, Pruned, Scenario, Simulated
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Draw
from ici_pymc.sampling.run.segments import LARGE_DIMS
from ici_pymc.sampling.state import Stepper, WarmStart
from ici_pymc.system.networks import make_valid
from ici_pymc.system.system import System


class CascadeFitting(Fitting[CascadeModel]):
    # With so little spread, no cascade runs away.
    rehearsal = MappingProxyType({"cascades": 4, "spread": 0.2, "leak": 0.0})
    model, written_model = CascadeModel, WrittenCascadeModel

    def prune(self, system: System, log: Cascades) -> Pruned | None:
        return prune(system, log)

    def poor_maps(self, model: CascadeModel) -> list[bool]:
        return poor_maps(model)

    def sampler(self, model: CascadeModel, moves: Mapping[str, float] | None) -> Stepper:
        return builtin_sampler(model, moves)

    def simulate(self, system: System, scenario: Scenario) -> Simulated:
        return simulate(system, scenario)

    def log_table(self, system: System, log: Cascades) -> pd.DataFrame:
        table = log.to_frame()
        if log.hazard is not None:
            table[system.spec.leak.hazard] = log.hazard[log.cascade]
        return table

    def carried_over(self, draw: Draw, model: CascadeModel, rng: np.random.Generator) -> WarmStart:
        old, candidates = draw.model.system.candidates, model.system.candidates
        found = candidates.find(old.source[draw.edges > 0], old.target[draw.edges > 0])
        edges = np.zeros(len(candidates), np.int8)
        edges[found[found >= 0]] = 1
        values = {
            prior.name: draw.values[prior.name].copy()
            for prior in model.parameters
            if prior.dim not in LARGE_DIMS and prior.name in draw.values
            # A new node may bring a new sector, or take away the coordinates.
            if prior.dim is None
            or np.array_equal(model.coords.get(prior.dim, ()), draw.model.coords.get(prior.dim, ()))
        }
        return WarmStart(make_valid(model.system, edges, rng), values)
