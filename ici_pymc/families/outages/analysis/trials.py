"""The tests of trust for a log of outages: later blocks of time, and the shifted control."""

import math
from dataclasses import replace

import numpy as np

from ici_pymc.analysis.trust.control import Control, nothing_found
from ici_pymc.analysis.trust.evidence import clear_links, raised_by_log
from ici_pymc.analysis.trust.level import Trials
from ici_pymc.analysis.trust.split import Split
from ici_pymc.families.outages.analysis import refits
from ici_pymc.families.outages.analysis.blocks import log_densities, quiet_borders
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.shifting import shifted
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.spec import Rules

SEEN_SHARE, BLOCKS = 0.6, 12
SCORING_DRAWS, EFFORT = 5, 100
# Scoring an outage costs in proportion to the assets. Less effort on each would favour the links.
MOST_SCORED = 1_200
FAR_WEAKER = 0.5
BLOCK = "block{} of time"


def run_trials(fit: Posterior, seed: int, progress: bool = False) -> Trials:
    """One failed test decides the level, so none is run after it."""
    model, in_log = model_of(fit), round(_clear(fit).sum())
    if not in_log and (control := nothing_found(fit)):
        return Trials(None, control, "event")
    with progress_bar(progress) as bar:
        task = bar.add_task("Testing against no network", total=2)
        split = split_test(model, seed)
        bar.advance(task)
        needed = in_log and (split is None or split.passed)
        control = control_test(fit, seed) if needed else None
        bar.advance(task)
    return Trials(split, control, "event")


def split_test(model: OutageModel, seed: int) -> Split | None:
    """None for a log with no pause to cut it at."""
    line = model.timeline
    every = max(math.ceil((1 - SEEN_SHARE) * len(line.outages.start) / MOST_SCORED), 1)
    borders = quiet_borders(line, SEEN_SHARE, BLOCKS * every)
    every = max(round((len(borders) - 1) / BLOCKS), 1)  # a log with few pauses has fewer blocks
    if len(borders) < 2:
        return None
    seen = refits.for_log(model, line.cut(int(borders[0])))
    linked, unlinked = (
        log_densities(
            fit(seen, refits.SHORT, seed).draws(SCORING_DRAWS), line, borders, EFFORT, seed, every
        )
        for fit in (refits.fit_links, refits.fit_no_network)
    )
    return Split.of(linked - unlinked, BLOCK)


def control_test(fit: Posterior, seed: int) -> Control | None:
    """None where the records are too short for a shift to undo a link."""
    model = model_of(fit)
    control = shifted(model.timeline, model.parts.mechanism.horizon, np.random.default_rng(seed))
    if control is None:
        return None
    # Rules would force links on a log that has none.
    free = replace(model.system, spec=replace(model.system.spec, rules=Rules()))
    other = refits.fit_links(
        refits.for_log(replace(model, system=free), control.timeline), refits.SHORT, seed
    )
    candidates = other.system.candidates
    in_log = _clear(fit)
    in_control = _clear(other) * ~control.aligned(candidates.source, candidates.target)
    rival = _strength(model_of(other))[in_control > 0].max(initial=0)
    far_weaker = rival < FAR_WEAKER * _strength(model)[in_log > 0].max()
    return Control(round(in_log.sum()), round(in_control.sum()), bool(far_weaker))


def _strength(model: OutageModel) -> np.ndarray:
    """Per candidate, the outages that it explains, times the share of the time that it does."""
    counts = model.coincidences
    return counts.explains**2.0 / np.maximum(counts.explains + counts.survived, 1)


def _clear(fit: Posterior) -> np.ndarray:
    """Per candidate, how much of a clear link it is.

    Assets that mostly fail together share their links' probability among both directions and all
    their pairs, so that none need be probable. Those count by their probability.
    """
    model, candidates = model_of(fit), fit.system.candidates
    outages, tied = np.diff(model.timeline.outages.first_row), model.coincidences.tied
    busier = np.maximum(outages[candidates.source], outages[candidates.target])
    together = (
        (tied > 1) & (2 * tied > busier) & raised_by_log(fit) & ~fit.system.constraints.pinned
    )
    return np.where(together, fit.probability, clear_links(fit))
