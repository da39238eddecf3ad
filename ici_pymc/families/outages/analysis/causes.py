"""What each outage is put down to: the loss of a need, a storm, damage, or planned work.

The shares are the likelihood's own, so they weigh how an outage ended as well as how it began.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.model.changes import changes_in, has_changed, rewind
from ici_pymc.families.outages.model.likelihood import (
    START,
    Buffers,
    RowInputs,
    add_losses,
    log_gain,
)
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    EMPTY,
    FOLLOWS,
    KIND,
    LASTING,
    NO_CHANGES,
    NONE,
)
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import Posterior, as_sampled

DAMAGE, STORM, PLANNED = -1, -2, -3  # in place of the row of a cause
UNLOGGED = -4  # likewise, less the number of the provider whose outage has no row
NEGLIGIBLE = 5e-4
FOLLOWING = np.flatnonzero(FOLLOWS).tolist()  # kinds of need

type Cause = tuple[int, int, tuple[int, ...]]  # the row, its cause's row, and the need's providers


def outage_causes(fit: Posterior, rows: np.ndarray, n_draws: int = 200) -> pd.DataFrame:
    """A line per possible cause of these rows of the timeline, in their order, likeliest first.

    `cause_row` is DAMAGE, STORM, PLANNED, or the provider's outage with which a need was lost,
    which may be UNLOGGED. `providers` are the numbers of all who share that need. A `row`'s
    `probability` sums to 1, but for negligible causes, and `low` to `high` holds 95% of the draws.
    """
    model, draws = model_of(fit), fit.draws(n_draws)
    shares: dict[Cause, np.ndarray] = defaultdict(lambda: np.zeros(len(draws)))
    for number, draw in enumerate(draws):
        for cause, share in shares_of(model, draw.values, rows):
            shares[cause][number] = share
    values = np.reshape(list(shares.values()), (-1, len(draws)))
    table = pd.DataFrame(list(shares), columns=["row", "cause_row", "providers"])
    mean, (low, high) = values.mean(axis=1), np.quantile(values, [0.025, 0.975], axis=1)
    table = table.assign(probability=mean, low=np.minimum(low, mean), high=np.maximum(high, mean))
    order = np.lexsort((-mean, pd.Index(rows).get_indexer(table["row"])))
    return table.iloc[order[mean[order] >= NEGLIGIBLE]].reset_index(drop=True)


def shares_of(
    model: OutageModel, values: Values, rows: np.ndarray
) -> Iterator[tuple[Cause, float]]:
    """In one draw."""
    history = model.history(values)
    owner = history.line.outages.node
    in_log = np.where(history.logged_row < 0, UNLOGGED - owner, history.logged_row).tolist()
    for (row, cause, need), share in shares_in_history(model, values, history.of_logged[rows]):
        yield (in_log[row], cause if cause < 0 else in_log[cause], need), share


def shares_in_history(
    model: OutageModel, values: Values, rows: np.ndarray
) -> Iterator[tuple[Cause, float]]:
    """The same by the rows of the draw's own history, which has the unlogged outages too."""
    values = as_sampled(values)
    hazards, history = model.hazards(values), model.history(values)
    given, buffers = model.given(values, hazards), history.buffers
    given = given._replace(laws=given.laws._replace(changes=NO_CHANGES))
    for node, own, mine in _by_needs(values, given.rows, rows):
        log_gain(node, own, given, buffers)
        storm = hazards.weakness[node] * hazards.storm[mine]
        is_planned = given.rows.planned[mine] > 0
        unforced = buffers.unforced[mine] * ~is_planned
        weights = [(given.background[mine] - storm) * unforced, storm * unforced, 1.0 * is_planned]
        causes: list[tuple[np.ndarray, tuple[int, ...]]]
        causes = [(np.full(len(mine), kind), ()) for kind in (DAMAGE, STORM, PLANNED)]
        slots = np.flatnonzero(own[:, 0] != NONE).tolist()
        for slot in slots:
            if len(slots) > 1:  # otherwise `buffers` describes this need already
                log_gain(node, *_striking_alone(own, slot, given), buffers)
            if buffers.weighted[mine].any():
                providers = tuple(int(k) for k in own[slot, :KIND] if k != NONE)
                weights.append(buffers.weighted[mine])
                causes.append((_completing(own, slot, providers, mine, given, buffers), providers))
        shares = np.array(weights) / np.sum(weights, axis=0)
        for (cause_rows, need), theirs in zip(causes, shares.tolist(), strict=True):
            for row, cause, share in zip(mine.tolist(), cause_rows.tolist(), theirs, strict=True):
                if share > 0:
                    yield (row, cause, need), share


def _by_needs(
    values: Values, outages: Outages, rows: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each asset, its needs, and those of the rows that began while it had them."""
    rows, changes = rows[np.argsort(outages.node[rows], kind="stable")], changes_in(values)
    nodes, firsts = np.unique(outages.node[rows], return_index=True)
    for node, mine in zip(nodes.tolist(), np.split(rows, firsts)[1:], strict=True):
        is_changed = has_changed(changes, node)
        for part in mine[:, None] if is_changed else [mine]:
            own = np.array(values["needs"][node], float)
            if is_changed:
                rewind(own[None], changes[node : node + 1], outages.start[part[0]])
            yield node, own, part


def _striking_alone(own: np.ndarray, slot: int, given: RowInputs) -> tuple[np.ndarray, RowInputs]:
    """Needs and laws under which only this need has a hazard, while the others that the asset
    follows still hold it down. Those become a kind that is given no chance."""
    striking, holding = FOLLOWING[:2]
    kind, chance = int(own[slot, KIND]), given.laws.chance.copy()
    holds = (own[:, 0] != NONE) & FOLLOWS[own[:, KIND].astype(int)]
    others = own[holds & (np.arange(len(own)) != slot)]
    alone = np.full(own.shape, EMPTY)
    alone[0], alone[1 : 1 + len(others)] = own[slot], others
    alone[1 : 1 + len(others), KIND] = holding
    if FOLLOWS[kind]:
        alone[0, KIND], chance[striking] = striking, chance[kind]
    chance[holding] = 0.0
    return alone, given._replace(laws=given.laws._replace(chance=chance))


def _completing(
    own: np.ndarray,
    slot: int,
    providers: tuple[int, ...],
    mine: np.ndarray,
    given: RowInputs,
    buffers: Buffers,
) -> np.ndarray:
    """Per row, the provider's outage that began the loss which best fits its start."""
    rows, backup = given.rows, own[slot, BACKUP]
    began = buffers.losses[: add_losses(own, slot, rows, buffers.losses, 0), START]
    lag = rows.start[mine, None] - began
    misfit = np.abs(lag - (0 if LASTING[int(own[slot, KIND])] else backup))
    best = began[np.where(lag >= -given.laws.start_error.width, misfit, np.inf).argmin(axis=1)]
    theirs = np.concatenate([np.arange(*rows.first_row[k : k + 2]) for k in providers])
    theirs = theirs[np.argsort(rows.start[theirs], kind="stable")]
    return theirs[np.searchsorted(rows.start[theirs], best)]
