"""Networks from the posterior, for the page to run what-ifs on: see `scripts/forecast`."""

import numpy as np

from ici_pymc.analysis.links import never_tested
from ici_pymc.decisions.upstream import route_costs
from ici_pymc.families.protocol.budget import stored_draws
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Protection, Scenario
from ici_pymc.report.data.packing import fitted, log_coded, pack

MOST_ENTRIES = 2_000_000  # assets and links, over all draws
FEWEST_DRAWS = 8  # with room for fewer, the page runs no what-if


def pack_draws(forecaster: Forecaster, room: float) -> str:
    """The draws that `whatif` uses at most, or as many of them as fit."""
    fit, traits = forecaster.fit, forecaster.traits
    wanted = min(forecaster.page_draws, stored_draws(fit))
    about = {"lawsName": traits.page_laws, "timesOutages": traits.times_outages}

    def packed(count: int) -> str:
        if traits.page_laws is None or count < min(FEWEST_DRAWS, wanted):
            return pack({**about, "count": 0}, {})
        facts, columns, amounts = forecaster.page_networks(count, never_tested(fit))
        coded = {name: log_coded(values) for name, values in amounts.items()}
        return pack({**facts, **about, "count": count}, {**columns, **coded})

    entries = len(fit.system.nodes) + fit.probability.sum()
    return fitted(packed, min(wanted, int(MOST_ENTRIES / entries)), room)


def pack_routes(forecaster: Forecaster, room: float) -> str:
    """The links that `upstream` finds its routes along, or the likeliest of them that fit."""
    system = forecaster.fit.system
    links, cost = route_costs(forecaster, Scenario(Protection.none(system)))
    likeliest = cost.argsort(kind="stable")

    def packed(count: int) -> str:
        kept = np.sort(likeliest[:count])
        ends = system.candidates.source[links[kept]], system.candidates.target[links[kept]]
        return pack({}, {"source": ends[0], "target": ends[1], "cost": cost[kept]})

    return fitted(packed, len(links), room)
