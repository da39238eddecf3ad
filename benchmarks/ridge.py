"""What the move along the ridge gains: `python -m benchmarks.ridge [SYSTEMS]`.

The systems are those of the calibration. A pilot without the move picks the tenth that mix
slowest, and fresh chains then measure effective samples per processor second, with and without.
"""

import sys
import time
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.calibration import from_the_prior
from benchmarks.common import on_every_core, show
from ici_pymc.families.registry import sampler_for

TUNE, PILOT_DRAWS, DRAWS = 400, 2000, 12_000
QUANTITIES = ["spread", "edge count"]


def speed(seed: int, with_move: bool, n_draws: int) -> dict[str, Any]:
    sampler = sampler_for(from_the_prior(np.random.default_rng(seed))[0])
    if not with_move:
        sampler.parameters.ridge = None
    state, chain = sampler.start(np.random.default_rng([seed, n_draws]), TUNE), []
    for _ in range(TUNE):
        sampler.draw(state)
    began = time.process_time()
    for _ in range(n_draws):
        sampler.draw(state)
        chain.append((state.values["spread_log_hazard"], np.count_nonzero(state.edges)))
    seconds = time.process_time() - began
    effective = array_stats.ess(np.array([chain]), chain_axis=0, draw_axis=1, method="bulk")
    return dict(zip(QUANTITIES, effective / seconds, strict=True))


if __name__ == "__main__":
    n_systems = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    pilot = on_every_core(speed, [(seed, False, PILOT_DRAWS) for seed in range(n_systems)])
    order = pilot.min(axis=1).sort_values().index
    for name, seeds in (
        ("slowest", order[: n_systems // 10]),
        ("fastest", order[-n_systems // 10 :]),
    ):
        without, with_move = (
            on_every_core(speed, [(seed, on, DRAWS) for seed in seeds]) for on in (False, True)
        )
        ratio = with_move / without
        table = ratio.agg(["min", "median"]).T.assign(
            geometric_mean=np.exp(np.log(ratio).mean()), without=without.median()
        )
        show(f"The {name} tenth: effective samples per second, with the move over without", table)
