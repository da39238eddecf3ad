"""What a fit learned about its log of outages as a record, in figures and in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from ici_pymc.families.outages.analysis.durations import spoken, unit_of
from ici_pymc.families.outages.analysis.unlogged_outages import unlogged_table
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.record import STAMPS
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.record_quality import RecordQuality, Share, StampScatter
from ici_pymc.families.protocol.thresholds import FALSE_ALARM, SURE, THRESHOLD
from ici_pymc.logs.cascades import RESTORED, UNKNOWN
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import Posterior

N_DRAWS = 200
# No log can rule out a few lost rows, as a dependant may also have ridden the loss through.
FEW_LOST = 0.02
LATER_SPANS = 5  # each as long as reclosing, which show how often an asset fails again by chance


def record_quality(fit: Posterior[OutageModel]) -> RecordQuality:
    model, values = fit.model, [draw.values for draw in fit.draws(N_DRAWS)]
    line, has_ends = model.timeline, model.parts.delays.logged
    drawn = [model.records.lost_in(one) for one in values] if model.records.fills_in else []
    drawn = [own[~fit.system.nodes.is_supplier[own[:, 0]]] for own in drawn]
    table = unlogged_table(fit, drawn) if drawn else None
    starts, ends = _scatter(model, values) if model.records.reach else (None, None)
    found = RecordQuality(
        lost_share=_lost_share(model, drawn) if drawn else None,
        start_error=starts,
        end_error=ends if has_ends else None,
        unit=unit_of(line)[0],
        offsets=tuple(fit.cascades.reading.offsets),
        reclosing_rows=int(line.reclosed),
        blank_ends=int(np.count_nonzero(line.outages.state == UNKNOWN)) * has_ends,
        unlogged=table,
        probably_unlogged=None if table is None else int((table["probability"] >= THRESHOLD).sum()),
        flaws=(),
    )
    return replace(found, flaws=tuple(_flaws(found, model)))


def _lost_share(model: OutageModel, drawn: list[np.ndarray]) -> Share:
    lost = np.array([model.records.is_monitored[own[:, 0]].sum() for own in drawn])
    shares = lost / (lost + len(model.timeline.outages.start))
    return Share(float(shares.mean()), *np.quantile(shares, [0.025, 0.975]).tolist())


def _scatter(model: OutageModel, values: Sequence[Values]) -> list[StampScatter]:
    """Of starts and of ends, each the median over the draws."""
    share, *scales = np.array([model.records.errors(one) for one in values]).T
    if not model.records.fills_in:  # then the scales are those of two stamps' difference
        scales = [scale / STAMPS for scale in scales]
    # Of the stamps that are off, the share within x scales is x / sqrt(2 + x^2).
    within = np.maximum(1 - np.array([[0.5], [0.1]]) / np.maximum(share, 1e-9), 0)
    ticks = [np.median(scale * within * np.sqrt(2 / (1 - within**2)), axis=1) for scale in scales]
    return [StampScatter(*(np.rint(own) * unit_of(model.timeline)[1]).tolist()) for own in ticks]


def _has_sure_gap(unlogged: pd.DataFrame) -> bool:
    """Whether dependants show an outage beyond doubt, which riding through cannot account for."""
    return bool((unlogged["dependants_down"][unlogged["probability"] >= SURE] != "").any())


def _recloses(line: Timeline) -> bool:
    """Whether more rows were joined than new outages that happened to come so soon."""
    rows = line.outages
    follows = (np.diff(rows.node) == 0) & (rows.state[:-1] == RESTORED)
    pause = (rows.start[1:] - rows.last[:-1])[follows]
    by_chance = (np.count_nonzero(pause <= (LATER_SPANS + 1) * line.reclosing) + 1) / LATER_SPANS
    return bool(line.reclosed and pdtrc(line.reclosed - 1, by_chance) < FALSE_ALARM)


def _flaws(found: RecordQuality, model: OutageModel) -> Iterator[str]:
    lost = found.lost_share
    is_lossy = lost is not None and lost.low >= FEW_LOST
    if lost is not None and is_lossy:
        yield f"About {lost.mean:.0%} of outages have no row ({lost.low:.0%} to {lost.high:.0%})."
    unlogged = found.unlogged
    if unlogged is not None and found.probably_unlogged and (is_lossy or _has_sure_gap(unlogged)):
        yield (
            f"{found.probably_unlogged:,} outage(s) probably went unlogged, as those of other "
            "assets show."
        )
    for stamps, error in (("Starts", found.start_error), ("Ends", found.end_error)):
        if error is not None and error.nine_in_ten:
            half, most = (spoken(length, found.unit) for length in error)
            usual = f"within {half}" if error.half else "exact"
            yield f"{stamps} are stamped unevenly: half are {usual}, and nine in ten within {most}."
    for offset in found.offsets:
        yield f"The clock of {offset.clock} is {offset.lead}."
    if _recloses(model.timeline):
        yield f"{found.reclosing_rows:,} row(s) were joined to the outage before, as reclosing."
    if found.blank_ends:
        yield f"{found.blank_ends:,} outage(s) have a blank end."
