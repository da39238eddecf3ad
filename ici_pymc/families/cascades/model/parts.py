"""From a model file to parts. This is the one place that chooses among them."""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.background.part import Background
from ici_pymc.families.cascades.model.background.storms import Storms
from ici_pymc.families.cascades.model.delays.part import Delays
from ici_pymc.families.cascades.model.links import CascadeLinks
from ici_pymc.families.cascades.model.mechanisms.independent import IndependentCauses
from ici_pymc.families.cascades.model.records.exact import ExactRecords
from ici_pymc.families.cascades.model.records.missed_or_late import MissedOrLate
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock
from ici_pymc.system.system import System


class Parts(NamedTuple):
    """In the order of their parameters."""

    links: CascadeLinks
    mechanism: IndependentCauses
    background: Background
    delays: Delays
    records: ExactRecords


def records_for(system: System, cascades: Cascades, clock: Clock) -> ExactRecords:
    monitored = system.nodes.monitored
    if system.spec.records.noisy or (monitored is not None and not monitored.all()):
        return MissedOrLate(system, cascades, clock)
    return ExactRecords(cascades)


def parts_for(system: System, records: ExactRecords, clock: Clock) -> Parts:
    background = Storms if system.spec.leak.has_storms else Background
    gap = typical_gap(records.cascades, clock)
    return Parts(
        CascadeLinks(system),
        IndependentCauses(system),
        background(system, records.cascades, gap),
        Delays(clock, gap, n_kinds=2 if system.self_links else 1),
        records,
    )


def typical_gap(cascades: Cascades, clock: Clock) -> float:
    """The time that stands for one step, which puts the priors on the log's own scale."""
    if not clock.continuous:
        return 1.0
    gaps = np.diff(cascades.time)[np.diff(cascades.cascade) == 0]
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else clock.horizon / 10
