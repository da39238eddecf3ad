"""The system as it stood at one time, from draws that describe the whole log."""

from collections.abc import Mapping

import numpy as np

from ici_pymc.families.outages.model.changes import rewind
from ici_pymc.families.outages.model.needs import (
    MOST_NEEDS,
    MOST_PROVIDERS,
    NONE,
    drop_provider,
    edges_of,
    put_in_order,
    remove_need,
)
from ici_pymc.families.outages.model.service import Service
from ici_pymc.runtime.compiled import kernel

SURELY_OUT = 0.95  # silence is weak evidence, so an asset is left out only at this probability
NO_DAMAGE = -50.0  # in place of the log of its rate and of its weakness


def in_force(
    service: Service, draws: Mapping[str, np.ndarray], time: float | None
) -> dict[str, np.ndarray]:
    """Those of the arrays, each by (chain, draw), that differ at a time or at the log's end."""
    line, candidates = service.timeline, service.system.candidates
    tick = line.n_ticks - 1 if time is None else int((time - line.origins[0]) // line.tick)
    is_out = (tick < service.stated[:, 0]) | (service.stated[:, 1] <= tick)
    if "service" in draws:
        before, after = np.moveaxis(draws["service"], -1, 0)
        drawn = (tick < before) | ((after > 0) & (line.n_ticks - after <= tick))
        is_out |= drawn.mean(axis=(0, 1)) >= SURELY_OUT
    if time is None and not is_out.any():
        return {}
    needs, edges = np.array(draws["needs"], float), np.empty_like(draws["edges"])
    for at in np.ndindex(edges.shape[:2]):
        if time is not None and "changes" in draws:
            rewind(needs[at], np.array(draws["changes"][at], float), tick)
        _leave_out(needs[at], is_out)
        edges[at] = edges_of(needs[at], candidates)
    effects = (name for name in ("rate_effect", "weakness_effect") if name in draws)
    return {"needs": needs, "edges": edges} | {
        name: np.where(is_out, NO_DAMAGE, draws[name]) for name in effects
    }


@kernel
def _leave_out(needs: np.ndarray, is_out: np.ndarray) -> None:
    for node in range(len(needs)):
        for slot in range(MOST_NEEDS - 1, -1, -1):
            need = needs[node, slot]
            for place in range(MOST_PROVIDERS - 1, -1, -1):
                if need[place] != NONE and (is_out[node] or is_out[int(need[place])]):
                    drop_provider(need, need[place])
            if need[0] == NONE:
                remove_need(needs[node], slot)
        put_in_order(needs[node])
