"""The three answers that open the report: weak points, the yearly risk, and what to protect."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.analysis.groups import fail_as_one
from ici_pymc.decisions.costs import costs_by_kind
from ici_pymc.decisions.harden import plan_table
from ici_pymc.decisions.naming import customers_of, weights
from ici_pymc.decisions.reliability import Reliability, reliability
from ici_pymc.decisions.weak_points import lasting, weak_points
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Options, Scenario
from ici_pymc.families.protocol.thresholds import THRESHOLD

PROTECTED = 5  # assets in the plan


@dataclass(frozen=True, eq=False)
class Outlook:
    """None where the model has no such answer, or the system is too large for a brief one."""

    weak_points: pd.DataFrame | None = None  # those that are more likely than not
    risk: Reliability | None = None
    plan: pd.DataFrame | None = None


def outlook(
    forecaster: Forecaster,
    scenario: Scenario,
    groups: pd.DataFrame | None,
    generator: Callable[[], np.random.Generator],
) -> Outlook:
    """Every fit waits for this, so the figures rest on fewer runs than those of the commands. The
    assets to protect are chosen in full, from the same random numbers, and so are `harden`'s."""
    nodes, brief = forecaster.fit.system.nodes, forecaster.briefly()
    weak, risk, plan = None, None, None
    with warnings.catch_warnings(action="ignore", category=ICIWarning):
        with suppress(InputError):
            weak = weak_points(brief, lasting(brief, scenario), generator())
            is_mate = fail_as_one(groups, weak["node"], weak["cause"])
            weak = weak[(weak["probability"] >= THRESHOLD) & ~is_mate]
        with suppress(InputError):
            weight, options = weights(nodes, None), Options(costs_by_kind(nodes, None, ()))
            risk = reliability(brief, customers_of(nodes, None), generator())
            measures = forecaster.choose_measures(PROTECTED, weight, options, scenario, generator())
            losses = brief.losses_with(measures, weight, scenario, generator().spawn(1)[0])
            plan = plan_table(nodes, measures, options.costs, losses, None)
    return Outlook(weak, risk, plan)
