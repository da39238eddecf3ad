"""How the model of outages is made, sampled and continued."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
import pandas as pd

from ici_pymc.families.outages import updating
from ici_pymc.families.outages.model.logs import log_frame
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.pruning import screen
from ici_pymc.families.outages.model.suppliers import with_suppliers
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.families.outages.preparing.clocks import on_one_clock
from ici_pymc.families.outages.preparing.rounding import rounded_as_declared
from ici_pymc.families.outages.preparing.years import refuse_stray_starts, without_late_ends
from ici_pymc.families.outages.sampling.sampler import OutageSampler, refuse_moves
from ici_pymc.families.outages.simulating import simulate
from ici_pymc.families.protocol.fitting import Fitting, Pruned, Scenario, Simulated
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.retiming import is_dated
from ici_pymc.sampling.posterior import Draw
from ici_pymc.sampling.state import Stepper, WarmStart
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Timing
from ici_pymc.system.system import System


class OutageFitting(Fitting[OutageModel]):
    log_file, is_spatial, rehearsal = "log.csv", True, MappingProxyType({"days": 60})
    table_files = (
        "needs.csv",
        "groups.csv",
        "unlogged.csv",
        "unlogged_outages.csv",
        "changes.csv",
        "weather.csv",
    )
    model, written_model = OutageModel, WrittenOutageModel

    def prepared(self, nodes: Nodes, log: Cascades, earlier: Cascades | None = None) -> Cascades:
        if not is_dated(log):
            return log
        refuse_stray_starts(log)
        return rounded_as_declared(on_one_clock(without_late_ends(log), nodes, earlier))

    def prune(self, system: System, log: Cascades) -> Pruned | None:
        return screen(system, timeline_of(log))

    def with_suppliers(self, model: OutageModel) -> tuple[OutageModel, WarmStart | None]:
        return with_suppliers(model)

    def sampler(self, model: OutageModel, moves: Mapping[str, float] | None) -> Stepper:
        refuse_moves(moves)
        return OutageSampler(model)

    def joined(self, old: Cascades, new: Cascades, timing: Timing) -> Cascades:
        return updating.continued(old, new, timing)

    def simulate(self, system: System, scenario: Scenario) -> Simulated:
        return simulate(system, scenario)

    def log_table(self, system: System, log: Cascades) -> pd.DataFrame:
        return log_frame(timeline_of(log, joins_reclosing=False), system.nodes.names)

    def carried_over(
        self, draw: Draw, model: OutageModel, rng: np.random.Generator
    ) -> WarmStart | None:
        if any(one.system.nodes.is_supplier.any() for one in (draw.model, model)):
            return None  # the longer log has suppliers of its own
        return updating.carried_over(draw, model)
