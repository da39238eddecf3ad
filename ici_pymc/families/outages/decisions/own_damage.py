"""Which of the log's rows were an asset's own damage, and what each says of its repair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import as_sampled

NEGLIGIBLE = 1e-3


class Repairs(NamedTuple):
    node: np.ndarray
    ticks: np.ndarray
    side: np.ndarray  # 0: it took so long; 1: longer; -1: no longer
    in_storm: np.ndarray


class DamageRows(NamedTuple):
    """The outages that one draw may put down to damage."""

    node: np.ndarray
    ticks: np.ndarray
    is_open: np.ndarray
    own: np.ndarray  # the chance that damage began it
    in_storm: np.ndarray  # and if so, that a storm did
    put_off: np.ndarray  # and that it ended later than its repair, with a lost supply's return

    def drawn(self, rng: np.random.Generator) -> Repairs:
        own, in_storm, put_off = rng.random((3, len(self.node))) < self[3:]
        # An open outage that may be waiting for its supply says nothing of its repair.
        kept = own & ~(self.is_open & (put_off | (self.ticks == 0)))
        side = np.where(self.is_open, 1, -1 * (put_off & (self.ticks > 0)))
        return Repairs(self.node[kept], self.ticks[kept], side[kept], in_storm[kept])


class OwnDamage(NamedTuple):
    rows: list[DamageRows]  # for each of a few draws
    durations: np.ndarray  # of all unplanned outages that ended, whatever their cause
    storm_share: np.ndarray  # per asset, of the damage that it can expect


def logged_lengths(model: OutageModel) -> tuple[np.ndarray, np.ndarray]:
    """Per row of the timeline, its ticks, and whether it is RESTORED, OPEN or UNKNOWN."""
    line, log = model.timeline, model.cascades
    rows = line.outages
    # The timeline ends with the last failure, and calls open what was restored after that.
    stated = np.rint((log.restored - log.time)[line.failure] / line.tick)
    known = np.isfinite(stated) & (line.failure >= 0)
    ticks = np.maximum(rows.last - rows.start, np.where(known, stated, 0))
    return ticks, np.where((rows.state == OPEN) & known, RESTORED, rows.state)


def is_complete(model: OutageModel) -> np.ndarray:
    """Per row of the timeline, whether it is a fair sample of how long an unplanned outage lasts.

    One from before the log proper is not: it is listed only because it lasted so long.
    """
    line, state = model.timeline, logged_lengths(model)[1]
    return (state == RESTORED) & (line.outages.planned == 0) & (line.outages.start >= line.lead_in)


def own_damage(model: OutageModel, draws: Sequence[Values]) -> OwnDamage:
    """The chances are the likelihood's own, so they weigh how an outage ended as well."""
    ticks, state = logged_lengths(model)
    found, stormy, everyday = [], 0.0, 0.0
    for values in map(as_sampled, draws):
        hazards, history = model.hazards(values), model.history(values)
        model.log_likelihood(values)
        given, buffers, rows = model.given(values, hazards), history.buffers, history.line.outages
        damage = given.background * buffers.unforced
        own = share_of(damage, damage + buffers.weighted) * (rows.planned == 0)
        in_storm = share_of(hazards.weakness[rows.node] * hazards.storm, given.background)
        put_off = share_of(buffers.unforced - given.repair, buffers.unforced).clip(0)

        # An end that the fit filled in follows its one law for all assets, so it is left out. But
        # an asset that is never logged has no others, and its dependants' ends show its own.
        lengths = (rows.last - rows.start).astype(float)
        ends = np.where(model.records.is_monitored[rows.node], UNKNOWN, rows.state)
        lengths[history.of_logged], ends[history.of_logged] = ticks, state
        kept = (own > NEGLIGIBLE) & (ends != UNKNOWN) & (rows.start >= model.timeline.lead_in)
        columns = rows.node, lengths, ends == OPEN, own, in_storm, put_off
        found.append(DamageRows(*(column[kept] for column in columns)))
        stormy += hazards.weakness * hazards.storm_exposure
        everyday += hazards.rate * hazards.cycle_exposure
    storm_share = share_of(np.asarray(stormy), np.add(stormy, everyday))
    return OwnDamage(found, ticks[is_complete(model)], storm_share)


def share_of(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)
