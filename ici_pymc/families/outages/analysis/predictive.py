"""Predictive checks: do replayed logs of outages look like the real one?"""

import numpy as np

from ici_pymc.analysis.predictive import FEWEST_REPLAYS, Checks, compared
from ici_pymc.families.outages.analysis import misfits
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.statistics import statistics
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.sampling.posterior import Posterior

REPLAYS = 200
REPLAYED_OUTAGES = 500_000  # fewer replays are made of a large log
RUNAWAY_GROWTH, MOST_RUNAWAYS = 10, 4
NODE_GRAIN = 0.05  # of an asset's outages


def check(fit: Posterior, seed: int, progress: bool = False) -> Checks:
    """Each replay has its draw's storms, so that the rest of the model is put to the test."""
    model, rng = model_of(fit), np.random.default_rng(seed)
    line, nodes = model.timeline, model.system.nodes
    n_outages, observed = len(line.outages.start), statistics(line, line, nodes)
    replays = min(max(REPLAYED_OUTAGES // max(n_outages, 1), FEWEST_REPLAYS), REPLAYS)
    draws, rows, node_rows, runaways = fit.draws(replays), [], [], 0
    with progress_bar(progress) as bar:
        for number in bar.track(range(replays), description="Checking"):
            replay = simulate_log(model, draws[number % len(draws)].values, rng)
            rows.append([found.value for found in statistics(replay, line, nodes).values()])
            node_rows.append(_outages_per_asset(replay))
            runaways += len(replay.outages.start) > RUNAWAY_GROWTH * (n_outages + 100)
            if (
                runaways >= MOST_RUNAWAYS and len(rows) >= FEWEST_REPLAYS
            ):  # they are the costly ones
                break
    counts = _outages_per_asset(line)
    checks = compared(
        {name: found.value for name, found in observed.items()}, np.array(rows),
        np.array([found.grain for found in observed.values()]),
        nodes.names, counts, np.array(node_rows), np.maximum(NODE_GRAIN * counts, 1),
    )  # fmt: skip
    warnings = misfits.warnings_for(model, checks.table, checks.nodes, observed)
    return checks.with_warnings(warnings, runaways, replayed="outages")


def _outages_per_asset(line: Timeline) -> np.ndarray:
    return np.diff(line.outages.first_row).astype(float)
