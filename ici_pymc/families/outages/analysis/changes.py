"""What changed in the course of a log of outages, and when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.durations import unit_of
from ici_pymc.families.outages.analysis.events import shown_times
from ici_pymc.families.outages.model.changes import BEGAN, JUMPED, MOVED, REPLACED
from ici_pymc.families.outages.model.needs import BACKUP, DATE, HOW, KIND, NONE, PROVIDER
from ici_pymc.families.outages.model.unwatched import FIRST, GROUP, STOP
from ici_pymc.families.protocol.records import Changes
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior

# By `changes.WAYS`, and then for a provider that began in a need which was there already.
NAMES = (
    "", "moved", "moved", "need began", "need ended", "feed removed", "backup jumped",
    "backup drifted", "feed added",
)  # fmt: skip
LEVELS = 0.5, 0.025, 0.975
DATES, ENDS = ("date", "date_low", "date_high"), ("until", "until_low", "until_high")
NO_TICKS = np.empty(0)


class Found(NamedTuple):
    node: str  # or the group that a hole is of
    change: str
    probability: float
    dates: np.ndarray  # in ticks, per draw that has it
    provider: str | None = None
    former_provider: str | None = None
    backup: float = np.nan  # in ticks
    former_backup: float = np.nan
    ends: np.ndarray = NO_TICKS  # of a hole


def change_table(fit: Posterior) -> pd.DataFrame:
    """Those with a probability of 0.5 or more, in order of time. Intervals hold 95%."""
    line, found = model_of(fit).timeline, list[Found]()
    for name, lister in (("changes", _of_needs), ("service", _of_service), ("holes", _holes)):
        found += lister(fit, _drawn(fit, name)) if name in fit.sampled else ()
    found.sort(key=lambda one: float(np.median(one.dates)))
    table, (unit, per_tick) = pd.DataFrame(found, columns=Found._fields), unit_of(line)
    for columns, drawn in ((DATES, table.pop("dates")), (ENDS, table.pop("ends"))):
        ticks = [np.quantile(own, LEVELS).round() if len(own) else [-1] * 3 for own in drawn]
        for name, own in zip(columns, np.array(ticks, np.int64).reshape(-1, 3).T, strict=True):
            table[name] = shown_times(line, own)
    backups = table[["backup", "former_backup"]].astype(float) * per_tick
    table = table.astype({"probability": float}).assign(**backups, backup_unit=unit)
    first = ["node", "change", "probability", "provider", "former_provider", *DATES]
    return table[[*first, *table.columns.drop(first)]]


def _drawn(fit: Posterior, name: str) -> np.ndarray:
    """With one axis for all the draws."""
    return np.concatenate(fit.sampled[name].to_numpy())


def _of_needs(fit: Posterior, changes: np.ndarray) -> Iterator[Found]:
    """The probability is of any change in an asset's providers, or of any in its backups. The rest
    describes the likeliest such change."""
    names, needs, how = [*fit.system.nodes.names, None], _drawn(fit, "needs"), changes[..., HOW]
    for is_alike in ((how > 0) & (how < JUMPED), how >= JUMPED):
        for node in np.flatnonzero(is_alike.mean(axis=0) >= THRESHOLD):
            own, last = changes[is_alike[:, node], node], needs[is_alike[:, node], node]
            slot = (last[:, :, :KIND] == own[:, PROVIDER, None, None]).any(axis=2).argmax(axis=1)
            need = last[np.arange(len(last)), slot]
            way = np.where((own[:, HOW] == BEGAN) & (need[:, 1] != NONE), -1, own[:, HOW])
            is_replaced = way == REPLACED
            way[is_replaced] = MOVED
            keys = np.column_stack((way, own[:, PROVIDER], own[:, 0])).astype(np.int64)
            forms, counts = np.unique(keys, axis=0, return_counts=True)
            way, provider, former = form = forms[counts.argmax()]
            kept = (keys == form).all(axis=1)
            has_former = kept & (is_replaced | (way >= JUMPED))
            backups = np.full(2, np.nan)
            if has_former.sum() > kept.sum() / 2:
                backups = np.median([need[has_former, BACKUP], own[has_former, BACKUP]], axis=1)
            yield Found(
                fit.system.nodes.names[node], NAMES[way], is_alike[:, node].mean(), own[kept, DATE],
                names[provider], names[former], *backups,
            )  # fmt: skip


def _of_service(fit: Posterior, service: np.ndarray) -> Iterator[Found]:
    chances, n_ticks = (service > 0).mean(axis=0), model_of(fit).timeline.n_ticks
    for node, end in np.argwhere(chances >= THRESHOLD):
        ticks = service[service[:, node, end] > 0, node, end]
        name, dates = ("retired", n_ticks - ticks) if end else ("commissioned", ticks)
        yield Found(fit.system.nodes.names[node], name, chances[node, end], dates)


def _holes(fit: Posterior, holes: np.ndarray) -> Iterator[Found]:
    """One for each span in which a group more likely than not had one."""
    for group, name in enumerate(model_of(fit).records.service.groups):
        draw, slot = np.nonzero((holes[..., STOP] > 0) & (holes[..., GROUP] == group))
        own = holes[draw, slot]
        ticks = np.unique(own[:, [FIRST, STOP]])
        covers = (own[:, FIRST, None] <= ticks) & (ticks < own[:, STOP, None])
        covered = np.zeros((len(holes), len(ticks)), bool)
        np.logical_or.at(covered, draw, covers)
        chances = covered.mean(axis=0)
        for low, high in np.flatnonzero(np.diff(chances >= THRESHOLD, prepend=False)).reshape(
            -1, 2
        ):
            is_part = covers[:, low:high].any(axis=1)
            parts = pd.DataFrame(own[is_part]).groupby(draw[is_part])
            firsts, stops = parts[FIRST].min().to_numpy(), parts[STOP].max().to_numpy()
            yield Found(name, "hole", chances[low:high].max(), firsts, ends=stops)


def changes_between(fit: Posterior, middles: tuple[float, float]) -> Changes:
    """A link is of a period if it held for most of it, and so in its middle."""
    before, after = (fit.as_of(time).stored["edges"].to_numpy() > 0 for time in middles)
    held = after & ~before, before & ~after, before, after
    appeared, vanished, first, second = (one.mean(axis=(0, 1)) for one in held)
    return Changes(appeared, vanished, first, second, float(vanished.sum() / max(first.sum(), 1)))
