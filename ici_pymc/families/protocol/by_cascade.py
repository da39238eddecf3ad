"""The primitives that follow where a log is a set of independent cascades."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.protocol.diagnoses import BURST, DURATION, PACE, SIZE, TAIL
from ici_pymc.families.protocol.judging import FOLD_DRAWS, Judging
from ici_pymc.families.protocol.records import (
    Fold,
    NodeFailures,
    Statistic,
    Unseen,
    Variable,
    Words,
)
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import occurrence, to_grid
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Draw

BLOCKS = 12  # of consecutive cascades, so that one troubled week is not on both sides of the split
HELD_EVERY = 3
SCORED_FAILURES = 400_000  # in the split, over all draws
FEWEST_DRAWS, MOST_DRAWS = 4, 30


class CascadeWise[M: Model](Judging[M, Cascades, Cascades]):
    """Whole cascades are held out, and each is replayed from its first failures."""

    words = Words(
        units="cascades",
        whole="cascade",
        held_out="cascade",
        held_out_plural="cascades",
        node_rate="times a cascade",
        predicts="takes each cascade's first failures as given",
        data="nodes, grouping, clock or repeats",
    )

    def log_of(self, model: M) -> Cascades:
        return model.cascades

    def on_log(self, model: M, log: Cascades) -> M:
        return replace(model, cascades=log)

    def size(self, log: Cascades) -> int:
        return len(log)

    def whole(self, model: M) -> Unseen[Cascades]:
        return _unseen(model.cascades, FOLD_DRAWS)

    def folds(self, model: M, count: int) -> list[Fold[M, Cascades]]:
        total = len(model.cascades)
        if not 2 <= count <= total:
            raise InputError(f"folds must be from 2 to the number of cascades ({total}).")
        fold = np.random.default_rng(0).permutation(total) % count
        return [self._fold(model, fold == number, FOLD_DRAWS) for number in range(count)]

    def split(self, model: M) -> Fold[M, Cascades] | None:
        log = model.cascades
        if len(log) < 2:
            return None
        held = np.arange(len(log)) * min(BLOCKS, len(log)) // len(log) % HELD_EVERY == 1
        affordable = SCORED_FAILURES / (log.sizes[held].sum() + 1)
        return self._fold(model, held, int(np.clip(affordable, FEWEST_DRAWS, MOST_DRAWS)))

    def _fold(self, model: M, held: np.ndarray, n_draws: int) -> Fold[M, Cascades]:
        seen, unseen = model.cascades.select(~held), model.cascades.select(held)
        return Fold(self.on_log(model, seen), _unseen(unseen, n_draws), np.flatnonzero(held))

    def observed(self, model: M) -> object:
        log = model.cascades
        columns = log.cascade, log.node, log.time, log.restored
        return log.nodes, log.continuous, [column.astype(float).tobytes() for column in columns]

    def moment(self, model: M) -> float:
        """The length of time within which failures count as one burst."""
        return 1.0

    def statistics(self, model: M, log: Cascades) -> dict[str, Statistic]:
        nodes, later = model.system.nodes, ~log.is_first
        moment = np.ceil(log.time / self.moment(model))
        opens = (np.diff(moment, prepend=-1) != 0) | (np.diff(log.cascade, prepend=-1) != 0)
        number = np.cumsum(opens) - 1
        bursts = np.bincount(number[later])
        found = {
            "mean cascade size": (log.sizes.mean(), SIZE),
            "sd of cascade size": (log.sizes.std(), TAIL),
            "largest cascade": (log.sizes.max(), TAIL),
            "mean duration": (log.last.mean(), DURATION),
            "failures per step": (bursts.sum() / (np.count_nonzero(bursts) or 1), PACE),
            "largest burst": (bursts.max(initial=0), BURST),
        }
        if (n_sectors := len(nodes.sectors)) > 1:
            sector = nodes.sector[log.node]
            counts = np.bincount(sector, minlength=n_sectors)
            for name, count in zip(nodes.sectors, counts, strict=True):
                found[f"failures in {name}"] = count / len(log), SIZE
            # A jump: a failure in a sector that had none at the cascade's previous moment.
            key = number * n_sectors + sector
            jumps = later & ~np.isin(key - n_sectors, key)
            found["cross-sector jumps"] = jumps.sum() / len(log), SIZE
        grain = 1 / len(log)  # what one failure adds to a mean
        return {
            name: Statistic(float(value), grain, topic) for name, (value, topic) in found.items()
        }

    def node_failures(self, log: Cascades) -> NodeFailures:
        counts = np.bincount(log.node, minlength=len(log.nodes))
        return NodeFailures(counts / len(log), 1 / len(log))

    def arrays(self, model: M, log: Cascades) -> dict[str, Variable]:
        """Failure times by cascade and node, with -1 where a node stayed up."""
        if not model.system.spec.timing.repeats:
            return {"cascades": Variable(("cascade", "node"), to_grid(log))}
        depth = 2 * int(occurrence(model.cascades).max()) + 8
        return {"cascades": Variable(("cascade", "node", "repeat"), to_grid(log, depth))}

    def likelihood_terms(self, draw: Draw[M]) -> dict[str, Variable]:
        (terms,) = self.log_likelihoods([draw], draw.model.cascades, seed=0)
        return {"cascades": Variable(("cascade",), terms)}


def _unseen(log: Cascades, n_draws: int) -> Unseen[Cascades]:
    return Unseen(log, pd.Index(log.names, name="cascade"), n_draws)
