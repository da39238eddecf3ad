"""Networks from the posterior, for the page to run what-ifs on: see `scripts/forecast`."""

from ici_pymc.analysis.links import never_tested
from ici_pymc.families.protocol.budget import stored_draws
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.report.data.packing import fitted, log_coded, pack

MOST_ENTRIES = 2_000_000  # assets and links, over all draws
FEWEST_DRAWS = 8  # with room for fewer, the page runs no what-if


def pack_draws(forecaster: Forecaster, room: float) -> str:
    """The draws that `whatif` uses at most, or as many of them as fit."""
    fit, traits = forecaster.fit, forecaster.traits
    wanted = min(forecaster.page_draws, stored_draws(fit))
    about = {"simulator": traits.page_simulator, "timesOutages": traits.times_outages}

    def packed(count: int) -> str:
        if traits.page_simulator is None or count < min(FEWEST_DRAWS, wanted):
            return pack({**about, "count": 0}, {})
        facts, columns, amounts = forecaster.page_networks(count, never_tested(fit))
        coded = {name: log_coded(values) for name, values in amounts.items()}
        return pack({**facts, **about, "count": count}, {**columns, **coded})

    entries = len(fit.system.nodes) + fit.probability.sum()
    return fitted(packed, min(wanted, int(MOST_ENTRIES / entries)), room)
