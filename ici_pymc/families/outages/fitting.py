"""How the model of outages is made, sampled and continued."""

from collections.abc import Mapping

import numpy as np

from ici_pymc.families.outages import updating
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.pruning import screen
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.families.outages.sampling.sampler import OutageSampler, refuse_moves
from ici_pymc.families.protocol.fitting import Pruned
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Draw
from ici_pymc.sampling.state import Stepper, WarmStart
from ici_pymc.system.spec import Timing
from ici_pymc.system.system import System


class OutageFitting:
    model, written_model = OutageModel, WrittenOutageModel

    def prune(self, system: System, log: Cascades) -> Pruned | None:
        return screen(system, timeline_of(log))

    def sampler(self, model: OutageModel, moves: Mapping[str, float] | None) -> Stepper:
        refuse_moves(moves)
        return OutageSampler(model)

    def joined(self, old: Cascades, new: Cascades, timing: Timing) -> Cascades:
        return updating.continued(old, new, timing)

    def carried_over(
        self, draw: Draw, model: OutageModel, rng: np.random.Generator
    ) -> WarmStart | None:
        return updating.carried_over(draw, model)
