"""What keeps replayed cascades from looking like the log, beyond what the log alone shows."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.analysis.replay import replay
from ici_pymc.families.cascades.model.following import following_in, surprising_pairs
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.diagnoses import (
    DURATION,
    NODES,
    SIZE,
    TAIL,
    Diagnosis,
    Hiding,
    signs,
)
from ici_pymc.families.protocol.thresholds import FALSE_ALARM
from ici_pymc.logs.grid import occurrence
from ici_pymc.sampling.posterior import Draw

UNCAUSED_SHARE, MOST_UNCAUSED = 0.05, 0.2
TRIED_WITHOUT_LINKS = 5


def with_silence(model: CascadeModel, diagnoses: list[Diagnosis]) -> list[Diagnosis]:
    """The diagnoses, and a warning if no failure follows another: replays then fit all too well."""
    if not model.cascades.is_first.all():
        return diagnoses
    fact = "No failure follows another in this log, so it can only speak against links."
    if not any(one.hiding is Hiding.TIES for one in diagnoses):
        message = f"{fact} Check the grouping with `ici cascades`."
        return [*diagnoses, Diagnosis("silence", message, always=True)]
    return [
        replace(one, message=f"{fact} {one.message}", always=True)
        if one.hiding is Hiding.TIES
        else one
        for one in diagnoses
    ]


def why_runaways(draws: list[Draw], rng: np.random.Generator) -> str:
    """For the draws whose replays ran away. Replays without links show what drives them."""
    model = draws[0].model
    timing, log = model.system.spec.timing, model.cascades
    unlinked = [replace(d, edges=np.zeros_like(d.edges)) for d in draws[:TRIED_WITHOUT_LINKS]]
    by_background = np.mean([replay(draw, rng).ran_away for draw in unlinked]) > 0.5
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
    largest = f"The largest logged cascade ends after {log.sizes.max():,} failures."
    return f"{why} {largest} {change}"


def missing_candidates(model: CascadeModel) -> list[Diagnosis]:
    structure = model.system.spec.structure
    restricted = structure.within != "all" or structure.between != "all"
    if not restricted or model.records.latent or not _lacks_candidates(model):
        return []
    found = Diagnosis(
        "missing candidates",
        f"{len(model.uncaused):,} of {(~model.cascades.is_first).sum():,} later failures have "
        f"no candidate cause under model {model.system.spec.name!r}. Use --model utility, which "
        "allows every link.",
        signs((SIZE, TAIL, DURATION, NODES), (NODES,)),
        always=True,
    )
    return [found]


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
