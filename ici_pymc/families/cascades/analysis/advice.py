"""Why a model may not suit a log, as far as the log itself shows, and what would mend that."""

import numpy as np
from scipy.special import chdtrc

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.diagnoses import (
    BURST,
    DURATION,
    ENOUGH,
    NODES,
    PACE,
    SIZE,
    TAIL,
    Diagnosis,
    Hiding,
    signs,
    stray_rows,
)
from ici_pymc.logs.cascades import STEP_GAP_USED, Cascades
from ici_pymc.logs.chatter import chatter_in

USE_OUTAGES = 'Use --model outages (model="outages" in Python)'
CHANCE = 0.001
TIED_SHARE, FEW_LATER = 0.25, 0.125
FEWEST_CASCADES = 5
UNEQUAL_VARIATION = 0.5  # the standard deviation of the nodes' rates, over their mean
STORM_SIZE, STORM_RATIO, STORM_SHARE = 8, 3, 0.1
SINGLE_SHARE, LONG_CASCADE = 0.75, 3
DROPPED_SHARE = 0.25


def diagnoses(model: CascadeModel, min_steps: int = 1) -> list[Diagnosis]:
    """Most telling first: bad records, what hides links, and then what the model lacks."""
    log = model.cascades
    if not len(log.node):
        return [
            Diagnosis("too few events", "The log holds no failures.", hiding=Hiding.TOO_FEW_EVENTS)
        ]
    ties, streams = _ties(log), model.system.spec.timing.streams
    found = (
        stray_rows(log, streams), None if streams else _chatter(log), ties,
        _too_few_events(log, ties is not None), _selection(log, min_steps), _unequal_rates(model),
        _storms(model), _single_steps(model), _dropped_repeats(model),
    )  # fmt: skip
    return [one for one in found if one is not None]


def for_outages(model: CascadeModel) -> str | None:
    """Why the model of outages would make more of this log, if it would."""
    log, facts = model.cascades, []
    if len(log.node) < ENOUGH or model.system.spec.timing.streams:  # its nodes are no assets
        return None
    tied = _sharing_a_stamp(log).mean()
    if tied >= TIED_SHARE and _ties(log):
        facts.append(f"{tied:.0%} of its failures share their time with another")
    if column := log.reading.unread_end:
        facts.append(f"column {column!r} says when failures ended")
    elif log.began is not None and np.isfinite(log.restored).any():
        facts.append("it says when failures ended")
    if not facts:
        return None
    return f"This looks like a log of outages: {', and '.join(facts)}. {USE_OUTAGES}."


def _sharing_a_stamp(log: Cascades) -> np.ndarray:
    """Steps are no stamps: there, the failures that one cause brings share theirs by design."""
    if log.stamp is None:
        return np.zeros(len(log.node), bool)
    order = np.lexsort((log.stamp, log.cascade))
    return _sharing(log.cascade[order], log.stamp[order])


def _chatter(log: Cascades) -> Diagnosis | None:
    if (message := chatter_in(log)) is None:
        return None
    shown = signs((SIZE, TAIL, DURATION, NODES), (PACE, BURST, NODES))
    return Diagnosis("chattering node", message, shown, always=True)


def _sharing(cascade: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Per failure, given in order, whether another of its cascade has the same time."""
    same = (np.diff(cascade) == 0) & (np.diff(time) == 0)
    return np.append(same, False) | np.append(False, same)


def _moments(log: Cascades) -> np.ndarray:
    """Per failure, the number of its step or instant, counted through all cascades."""
    return np.cumsum(np.append(False, (np.diff(log.cascade) != 0) | (np.diff(log.time) != 0)))


def _ties(log: Cascades) -> Diagnosis | None:
    tied, total = _sharing(log.cascade, log.time), len(log.node)
    n_tied = int(tied.sum())
    if n_tied < max(TIED_SHARE * total, ENOUGH / 2):
        return None
    # In a log of steps, siblings share theirs by design. Ties matter where little else is left.
    if log.began is None and (~log.is_first).sum() > FEW_LATER * n_tied:
        return None
    moment, stamp = _moments(log), log.stamp
    fact = (
        f"{n_tied:,} of {total:,} failures ({n_tied / total:.0%}) share their "
        f"{'time' if log.continuous else 'step'} with another{_closest_pair(log, moment)}, and "
        "such ties never explain each other."
    )
    blind = (
        "This model sees only links that act after a delay that the log shows. It cannot see what "
        "fails together at once, so a missing link between such assets says nothing. "
        f"{USE_OUTAGES}, which has links with no delay."
    )
    if log.continuous or log.began is None or not log.reading.step_gap:
        change = blind
    elif stamp is None:
        change = f"--step-gap 0s separates those whose times differ. For the rest: {blind}"
    else:
        order = np.lexsort((stamp[tied], moment[tied]))
        n_exact = int(_sharing(moment[tied][order], stamp[tied][order]).sum())
        change = f"{n_exact:,} of them have the very same time stamp. {blind}"
        if n_exact < n_tied / 3:
            change = (
                f"The step gap of {log.reading.choices[STEP_GAP_USED]} made "
                f"{n_tied - n_exact:,} of them, whose times differ. Use --step-gap 0s."
            )
    return Diagnosis(
        "ties",
        f"{fact} {change}",
        signs((SIZE, TAIL, PACE, BURST), (DURATION,)),
        hiding=Hiding.TIES,
    )


def _closest_pair(log: Cascades, moment: np.ndarray) -> str:
    """An example. Only neighbours in the list are tried, as a large step has too many pairs."""
    beside = np.flatnonzero(np.diff(moment) == 0)
    pairs = log.node[beside].astype(np.int64) * len(log.nodes) + log.node[beside + 1]
    pairs, counts = np.unique(pairs, return_counts=True)
    a, b = divmod(int(pairs[counts.argmax()]), len(log.nodes))
    times = len(np.intersect1d(moment[log.node == a], moment[log.node == b]))
    if times < FEWEST_CASCADES:
        return ""
    return f" (such as {log.nodes[a]!r} and {log.nodes[b]!r}, {times:,} times)"


def _too_few_events(log: Cascades, tied: bool) -> Diagnosis | None:
    n_later, n_failing = int((~log.is_first).sum()), int((np.bincount(log.node) > 0).sum())
    # Evidence that ties hide is not missing, and a longer log would hide it too.
    if (len(log.node) - len(log) if tied else n_later) < max(n_failing, ENOUGH):
        fact = (
            f"{'only ' * (n_later > 0)}{n_later:,} of {len(log.node):,} failures follow another, "
            f"among {n_failing:,} nodes that fail"
        )
    elif len(log) < FEWEST_CASCADES and len(log.node) <= FEWEST_CASCADES * n_failing:
        fact = f"the log holds only {len(log)} cascade{'s' * (len(log) > 1)}"
    else:
        return None
    change = "A longer log would mend that; more draws would not."
    if log.began is not None and len(log) < FEWEST_CASCADES and log.sizes.max() >= ENOUGH:
        change = "If that joins unrelated failures, use a shorter --cascade-gap."
    return Diagnosis(
        "too few events",
        f"There is too little evidence: {fact}, and a link shows only when its target follows its "
        f"source several times. {change}",
        hiding=Hiding.TOO_FEW_EVENTS,
    )


def _selection(log: Cascades, min_steps: int) -> Diagnosis | None:
    shortest = log.last.min()
    if log.continuous or len(log) < FEWEST_CASCADES or shortest <= min_steps:
        return None
    # Were nothing left out, the shortest length would be a rare one. Two steps often come anyway.
    if shortest == 2 and (log.last == 2).sum() < ENOUGH:
        return None
    return Diagnosis(
        "selected cascades",
        f"All {len(log):,} cascades have {shortest:.0f} steps or more. If shorter ones were not "
        f"kept, say --min-steps {shortest:.0f}.",
        signs((SIZE, DURATION, NODES), (TAIL, PACE)),
    )


def _unequal_rates(model: CascadeModel) -> Diagnosis | None:
    """Judged on the first failures, as links alone make the later ones unequal."""
    log, spec, monitored = model.cascades, model.system.spec, model.system.nodes.monitored
    if spec.leak.by_node or spec.leak.value == 0:
        return None
    own = log.node if spec.timing.streams else log.node[log.is_first]
    counts = np.bincount(own, minlength=len(log.nodes))
    busiest = int(counts.argmax())
    counts = counts if monitored is None else counts[monitored]
    mean, variance = counts.mean(), counts.var()
    if len(own) < ENOUGH or variance - mean < (UNEQUAL_VARIATION * mean) ** 2:
        return None
    if chdtrc(len(counts) - 1, len(counts) * variance / mean) > CHANCE:
        return None
    return Diagnosis(
        "unequal rates",
        f"Nodes fail at unequal rates: {log.nodes[busiest]!r} "
        f"{'fails' if spec.timing.streams else 'opens a cascade'} {counts.max():,} times and the "
        f"quieter half of the nodes {np.sort(counts)[: len(counts) // 2].mean():,.1f} times each, "
        "but the model has no rate per node, so busy nodes look linked. Set leak.by_node = true "
        "in a model file.",
        signs((NODES,), (NODES,)),
    )


def _storms(model: CascadeModel) -> Diagnosis | None:
    log, leak = model.cascades, model.system.spec.leak
    if leak.shocks or model.system.spec.timing.streams:
        return None
    later = np.bincount(log.cascade[~log.is_first], minlength=len(log))
    large = later >= max(STORM_SIZE, STORM_RATIO * np.median(later))
    if not large.any() or later[large].sum() < STORM_SHARE * later.sum():
        return None
    change = "set leak.shocks = true in a model file"
    return Diagnosis(
        "storms",
        f"{large.sum():,} of {len(log):,} cascades hold {later[large].sum() / later.sum():.0%} of "
        f"the later failures (up to {later.max():,}, where the median is {np.median(later):.0f}), "
        "and the model can blame them only on links. If they are storms or other shared causes, "
        f"{change}{', with a leak above 0' * (leak.value == 0)}.",
        signs((SIZE, TAIL, DURATION, PACE, BURST)),
    )


def _single_steps(model: CascadeModel) -> Diagnosis | None:
    """Steps made from times only number the failures, so their sizes say nothing of the pace."""
    log = model.cascades
    if log.began is None or log.continuous or log.last.max() < LONG_CASCADE:
        return None
    later = ~log.is_first
    n_steps = len(np.unique(_moments(log)[later]))
    n_single = int((later & ~_sharing(log.cascade, log.time)).sum())
    if n_steps < ENOUGH or n_single < SINGLE_SHARE * n_steps:
        return None
    change = 'Set timing.delay = "lognormal" in a model file, which uses the times themselves.'
    if model.records.latent:
        change = "Imperfect records need steps, so use a longer --step-gap."
    return Diagnosis(
        "single steps",
        f"{n_single:,} of {n_steps:,} later steps hold one failure each, in cascades of up to "
        f"{log.last.max():,.0f} steps: the steps only put the failures in order, and an effect "
        f"is missed whenever another failure comes between. {change}",
        signs((SIZE, TAIL, DURATION), (SIZE, TAIL, PACE, BURST)),
    )


def _dropped_repeats(model: CascadeModel) -> Diagnosis | None:
    log = model.cascades
    n_dropped = log.reading.left_out_by_reason.get("repeat within a cascade", 0)
    total = n_dropped + len(log.node)
    if model.records.latent or n_dropped < max(ENOUGH, DROPPED_SHARE * total):
        return None
    return Diagnosis(
        "repeats",
        f"{n_dropped:,} of {total:,} failures were left out because their node had already failed "
        "in that cascade. Set timing.repeats = true in a model file to use them.",
    )
