"""The predictive checks' warnings: each misfit, with what best accounts for it or what to try."""

from collections.abc import Mapping

import pandas as pd

from ici_pymc.families.protocol.diagnoses import NODES, SIZE, Diagnosis, Sign
from ici_pymc.families.registry import family_of
from ici_pymc.model.model import Model

MISFIT_NODE_SHARE = 0.05


def warnings_for(
    model: Model,
    diagnoses: list[Diagnosis],
    table: pd.DataFrame,
    nodes: pd.DataFrame,
    topics: Mapping[str, str],
) -> list[str]:
    """`table` and `nodes` are those of `Checks`. Misfits with the same advice share a warning."""
    judging, misfits = family_of(model.system).judging, table[table["misfit"]]
    signs = {
        name: Sign(topics[str(name)], bool(higher))
        for name, higher in (misfits["observed"] > misfits["mean"]).items()
    }
    best, listed = _best(diagnoses, set(signs.values())), dict[str, list[str]]()
    for name, row in misfits.iterrows():
        figures = (_figure(row[column]) for column in ("observed", "low", "high"))
        advice = best or judging.remedy(model, signs[name])
        listed.setdefault(advice, []).append("{} ({}, against {} to {})".format(name, *figures))
    facts = {
        advice: [f"The log differs from its replays in: {'; '.join(statistics)}."]
        for advice, statistics in listed.items()
    }
    odd = nodes[nodes["misfit"]]
    if len(odd) > MISFIT_NODE_SHARE * len(nodes):
        excess = odd["observed"] - odd["mean"]
        name, seen = excess.abs().idxmax(), {Sign(NODES, bool(higher)) for higher in excess > 0}
        # What makes whole cascades too small or too large does the same to their nodes.
        seen |= set(signs.values()) & {Sign(SIZE, sign.higher) for sign in seen}
        worst = Sign(NODES, bool(excess[name] > 0))
        facts.setdefault(_best(diagnoses, seen) or judging.remedy(model, worst), []).append(
            f"{len(odd):,} of {len(nodes):,} nodes fail much more or less often than in the "
            f"replays, such as {name!r}: {_figure(odd['observed'][name])} "
            f"{judging.words.node_rate}, against {_figure(odd['mean'][name])}."
        )
    unprompted = [one.message for one in diagnoses if one.always and one.message not in facts]
    return unprompted + [" ".join((*found, advice)) for advice, found in facts.items()]


def _best(diagnoses: list[Diagnosis], seen: set[Sign]) -> str | None:
    """Among equals, `max` keeps the first, which is the more telling."""
    best = max(diagnoses, key=lambda one: len(one.signs & seen), default=None)
    return best.message if best and best.signs & seen else None


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
