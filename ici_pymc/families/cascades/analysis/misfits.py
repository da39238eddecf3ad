"""The predictive checks' warnings: each misfit with the cause that best accounts for it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.analysis.advice import (
    BURST,
    DURATION,
    NODES,
    PACE,
    SIZE,
    TAIL,
    Cause,
    Sign,
    causes_in,
    signs,
)
from ici_pymc.families.cascades.analysis.replay import bounded_replay
from ici_pymc.families.cascades.model.following import following_in, surprising_pairs
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.grid import occurrence
from ici_pymc.sampling.posterior import Draw

FALSE_ALARM = 0.01
UNCAUSED_SHARE, MOST_UNCAUSED = 0.05, 0.2
MISFIT_NODE_SHARE = 0.05
FAMILIES = {  # any other statistic counts a cascade's failures
    "sd of cascade size": TAIL,
    "largest cascade": TAIL,
    "mean duration": DURATION,
    "failures per step": PACE,
    "largest burst": BURST,
}
TRIED_WITHOUT_LINKS = 5
NO_CAUSE = "The log shows no known cause for that, so no setting is sure to mend it."


def warnings_for(
    model: CascadeModel,
    table: pd.DataFrame,
    nodes: pd.DataFrame,
    min_steps: int,
    runaway: str | None = None,
) -> list[str]:
    """`table` and `nodes` are those of `Checks`. No cause is given twice."""
    causes, said = causes_in(model, min_steps), dict[Cause, str]()
    if runaway:  # every other misfit may be its effect
        return [*(cause.message for cause in causes if cause.in_the_records), runaway]
    others, misfits, odd = [], table[table["misfit"]], nodes[nodes["misfit"]]
    if model.cascades.is_first.all():
        fact = "No failure follows another in this log, so it can only speak against links."
        if ties := next((cause for cause in causes if cause.name == "ties"), None):
            said[ties] = f"{fact} "
        else:
            others.append(f"{fact} Check the grouping with `ici cascades`.")
    if outside := _missing_candidates(model):
        causes.append(outside)

    def explain(fact: str, seen: set[Sign], fallback: str) -> None:
        # Among equals, `max` keeps the first, which is the more telling.
        best = max(causes, key=lambda cause: len(cause.signs & seen), default=None)
        if best is None or not best.signs & seen:
            others.append(f"{fact} {fallback}")
        else:
            said[best] = f"{said.get(best, '')}{fact} "

    higher = misfits["observed"] > misfits["mean"]
    overall = {(FAMILIES.get(str(name), SIZE), bool(up)) for name, up in higher.items()}
    if overall:
        fact = f"Replayed cascades differ from the log in: {', '.join(misfits.index)}."
        explain(fact, overall, _without_cause(model))
    if len(odd) > MISFIT_NODE_SHARE * len(nodes):
        name = (odd["observed"] - odd["mean"]).abs().idxmax()
        fact = (
            f"{len(odd):,} of {len(nodes):,} nodes fail much more or less often than in the "
            f"replays, such as {name!r}: {odd['observed'][name]:.2g} times a cascade, against "
            f"{odd['mean'][name]:.2g}."
        )
        leak = model.system.spec.leak
        by_node = "Set leak.by_node = true in a model file, to give each node its own rate."
        seen = {(NODES, bool(up)) for up in odd["observed"] > odd["mean"]}
        # What makes whole cascades too small or too large does the same to their nodes.
        seen |= overall & {(SIZE, up) for _, up in seen}
        explain(fact, seen, NO_CAUSE if leak.by_node or leak.value == 0 else by_node)
    unprompted = [c for c in causes if (c.in_the_records or c is outside) and c not in said]
    explained = [facts + cause.message for cause, facts in said.items()]
    return [cause.message for cause in unprompted] + explained + others


def _without_cause(model: CascadeModel) -> str:
    spec = model.system.spec
    for name, value in (("spread", spec.spread.value), ("leak", spec.leak.value)):
        if value is not None:
            return (
                f"The log shows no known cause for that, but the {name} is fixed at {value:g}. "
                "Let it be learned."
            )
    return NO_CAUSE


def runaway_warning(draws: list[Draw], n_replays: int, rng: np.random.Generator) -> str:
    """For the draws whose replays ran away. Replays without links show what drives them."""
    model = draws[0].model
    timing, log = model.system.spec.timing, model.cascades
    unlinked = [replace(d, edges=np.zeros_like(d.edges)) for d in draws[:TRIED_WITHOUT_LINKS]]
    by_background = np.mean([bounded_replay(draw, rng)[1] for draw in unlinked]) > 0.5
    why = "The links pass on more failures than the log shows."
    if by_background:
        why = "They do so without links too: the model's storms last until a cascade goes quiet."
        if np.isfinite(log.end).all():
            why = "They do so without links too: the leak is too high for so long a watch."
    elif timing.repeats:
        why = "Failures feed each other along the links without end."
    change = "No setting is sure to mend that."
    if timing.repeats and not timing.streams:
        n_repeats = np.count_nonzero(occurrence(log))
        change = (
            "Set timing.repeats = false in the model file, so that a cascade must end; that "
            f"leaves out {n_repeats:,} of the {len(log.node):,} failures."
        )
    return (
        f"{len(draws)} of {n_replays} replays ran away and were cut short, where the largest "
        f"logged cascade ends after {log.sizes.max():,} failures. {why} {change}"
    )


def _missing_candidates(model: CascadeModel) -> Cause | None:
    structure = model.system.spec.structure
    restricted = structure.within != "all" or structure.between != "all"
    if not restricted or model.records.latent or not _lacks_candidates(model):
        return None
    return Cause(
        "missing candidates",
        f"{len(model.uncaused):,} of {(~model.cascades.is_first).sum():,} later failures have "
        f"no candidate cause under model {model.system.spec.name!r}. Use --model utility, which "
        "allows every link.",
        signs((SIZE, TAIL, DURATION, NODES), (NODES,)),
    )


def _lacks_candidates(model: CascadeModel) -> bool:
    """Failures with no candidate cause are no fault if the leak is truly behind them. They are
    one where they keep following certain nodes, or are too many for anything but a storm."""
    cascades, n_nodes = model.cascades, len(model.system.nodes)
    share = len(model.uncaused) / max(int((~cascades.is_first).sum()), 1)
    if share <= UNCAUSED_SHARE:
        return False
    if share > MOST_UNCAUSED and not model.parts.background.shock.varies:
        return True
    uncaused = np.isin(np.arange(len(cascades.node)), model.uncaused)
    anywhere = np.zeros(n_nodes, np.int32), np.ones((1, 1), bool)
    least = np.log(n_nodes**2 / FALSE_ALARM) - 2
    _, found = surprising_pairs(following_in(cascades, model.clock, uncaused), *anywhere, least, 1)
    return bool(found.any())
