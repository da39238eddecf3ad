"""What caused each failure: of one cascade with intervals, or of the whole log on average."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.evidence import Evidence, build_evidence
from ici_pymc.families.protocol.pictures import SPONTANEOUS, CascadePicture
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import from_grid
from ici_pymc.logs.periods import find_cascade
from ici_pymc.sampling.posterior import Draw, Posterior

LEAK = -1  # in place of a cause's number
MOST_DRAWS, FEWEST_DRAWS = 400, 20
WORK = 20_000_000  # shares, over all draws, for the whole log
LATENT_EFFORT = 20  # there the suspects are found anew in each draw


class _Suspects(NamedTuple):
    """Every (effect, cause) pair of events that a possible link joins."""

    effect: np.ndarray
    cause: np.ndarray
    link: np.ndarray
    lag: np.ndarray  # positions in `lags`
    evidence: Evidence


def cascade_picture(fit: Posterior, name: str) -> CascadePicture:
    cascade = find_cascade(fit.cascades, name)
    return CascadePicture(fit.cascades.select([cascade]), failure_causes(fit, cascade))


def failure_causes(fit: Posterior, cascade: int) -> pd.DataFrame:
    """A row per possible cause of each later failure of the cascade at this position.

    Failures (`node`, `time`) come in the log's order, and their causes (`cause`, `cause_time`)
    most probable first. `probability` is the cause's share of the hazard, averaged over draws,
    and `low` and `high` hold 95% of the draws. A failure's probabilities sum to 1.

    Each failure has one `spontaneous` row, for the leak. Times are those of the log: with
    imperfect records, a cause that the log missed has no `cause_time`, and a first failure that
    was logged late counts as spontaneous.
    """
    logged, draws = fit.cascades.select([cascade]), fit.draws(MOST_DRAWS)
    if fit.model.records.latent:
        effect, cause, shares = _latent_shares(fit, logged, cascade, draws)
        node, time = np.arange(len(logged.nodes)), np.full(len(logged.nodes), np.nan)
        time[logged.node] = logged.time
    else:
        suspects = _suspects(_evidence(fit, logged), fit.probability > 0)
        effect, cause = _pairs(logged, suspects)
        shares = np.array([_shares(d, logged, cascade, suspects) for d in draws], np.float32)
        node, time = logged.node, logged.time

    probability = shares.mean(axis=0, dtype=float)
    order = np.lexsort((-probability, node[effect], time[effect]))
    later = time[effect] > logged.origin
    order = order[(later & ((probability > 0) | (cause == LEAK)))[order]]
    effect, cause, names = effect[order], cause[order], np.array(logged.nodes, object)
    low, high = np.quantile(shares[:, order], [0.025, 0.975], axis=0).astype(float)
    return pd.DataFrame(
        {
            "node": names[node[effect]],
            "time": time[effect],
            "cause": np.where(cause == LEAK, SPONTANEOUS, names[node[cause]]),
            "cause_time": np.where(cause == LEAK, np.nan, time[cause]),
            "probability": probability[order],
            "low": low,
            "high": high,
            SPONTANEOUS: cause == LEAK,  # a node may go by that name too
        }
    )


def log_causes(fit: Posterior) -> tuple[pd.DataFrame, int]:
    """The same probabilities for the whole log, and the number of draws that they rest on.

    `effect` and `cause` are positions in the event list, and `source` is the cause's node. The leak
    has LEAK for both, and a cause that the log missed for `cause` alone.
    """
    log, latent = fit.cascades, fit.model.records.latent
    suspects = _suspects(fit.model.evidence, fit.probability > 0)
    cost = (len(suspects.link) + len(log.node)) * (LATENT_EFFORT if latent else 1)
    draws = fit.draws(int(np.clip(WORK // max(cost, 1), FEWEST_DRAWS, MOST_DRAWS)))
    if latent:
        drawn = pd.concat(_logged_shares(fit, draw) for draw in draws)
        table = drawn.groupby(["effect", "cause", "source"], as_index=False).sum()
    else:
        total = sum(_shares(draw, log, log.cascade, suspects) for draw in draws)
        effect, cause = _pairs(log, suspects)
        source = np.append(log.node, LEAK)[cause]
        table = pd.DataFrame({"effect": effect, "cause": cause, "source": source, "share": total})
    table["probability"] = table.pop("share") / len(draws)
    return table[~log.is_first[table["effect"]]], len(draws)


def _logged_shares(fit: Posterior, draw: Draw) -> pd.DataFrame:
    """One draw's true failures, matched with the logged ones by cascade and node."""
    log, events = fit.cascades, draw.model.true_cascades(draw.values)
    suspects = _suspects(_evidence(fit, events), draw.edges > 0)
    position = np.full((len(log), len(log.nodes)), LEAK)
    position[log.cascade, log.node] = np.arange(len(log.node))
    logged = np.append(position[events.cascade, events.node], LEAK)
    effect, cause = _pairs(events, suspects)
    columns = {
        "effect": logged[effect],
        "cause": logged[cause],
        "source": np.append(events.node, LEAK)[cause],
        "share": _shares(draw, events, events.cascade, suspects),
    }
    return pd.DataFrame(columns)[logged[effect] != LEAK]


def _evidence(fit: Posterior, events: Cascades) -> Evidence:
    return build_evidence(events, fit.system.candidates, fit.model.clock)


def _suspects(evidence: Evidence, possible: np.ndarray) -> _Suspects:
    hits = np.diff(evidence.hit_start)
    effect = np.repeat(evidence.failure_event[evidence.pair_failure], hits)
    link = np.repeat(evidence.pair_link, hits)
    kept = possible[link]
    return _Suspects(
        effect[kept], evidence.hit_event[kept], link[kept], evidence.hit_lag[kept], evidence
    )


def _pairs(events: Cascades, suspects: _Suspects) -> tuple[np.ndarray, np.ndarray]:
    """The effect and cause of each share: the suspects, then the leak of every event."""
    every = np.arange(len(events.node))
    return np.append(suspects.effect, every), np.append(suspects.cause, np.full_like(every, LEAK))


def _shares(
    draw: Draw, events: Cascades, cascade: int | np.ndarray, suspects: _Suspects
) -> np.ndarray:
    """`cascade` is the position in the log of all these events' cascade, or of each one's."""
    rates, link = draw.model.rates(draw.values), suspects.link
    density, _ = delay_tables(draw.model.clock, rates.delay, suspects.evidence)
    passed = draw.edges[link] * rates.strength[link] * density[suspects.lag]
    from_links = np.bincount(suspects.effect, passed, len(events.node))
    # Where no link is to blame the leak takes it all, even a leak of 0 at a first failure.
    leak = sum(own[events.node] * shared[cascade] for own, shared in rates.backgrounds)
    leak = np.where(from_links > 0, leak, 1.0)
    total = from_links + leak
    return np.append(passed / total[suspects.effect], leak / total)


def _latent_shares(
    fit: Posterior, logged: Cascades, cascade: int, draws: list[Draw]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The true failures differ between draws, so effects and causes are matched by node."""
    pairs, values = [], []
    for draw in draws:
        events = from_grid(draw.values["true_steps"][[cascade]], logged)
        suspects = _suspects(_evidence(fit, events), draw.edges > 0)
        node = np.append(events.node, LEAK)
        pairs.append(node[np.column_stack(_pairs(events, suspects))])
        values.append(_shares(draw, events, cascade, suspects))
    distinct, column = np.unique(np.concatenate(pairs), axis=0, return_inverse=True)
    shares = np.zeros((len(draws), len(distinct)), np.float32)
    row = np.repeat(np.arange(len(draws)), [len(found) for found in values])
    shares[row, column.ravel()] = np.concatenate(values)
    return distinct[:, 0], distinct[:, 1], shares
