"""One draw's moves on what the log lacks. Their effort follows the size of each fault, so a clean
log costs little."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ici_pymc.families.outages.model.changes import changes_in
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    edges_of,
)
from ici_pymc.families.outages.model.record import (
    chance_of_error,
    has_times,
    unlogged_in,
)
from ici_pymc.families.outages.sampling.record_moves import Faults, move_record
from ici_pymc.families.outages.sampling.record_rows import (
    NO_ROW,
    Ledger,
    dependants_in,
    lacking_in,
    ledger_of,
)
from ici_pymc.families.outages.sampling.trades import Network, trade
from ici_pymc.families.outages.sampling.tuning import Tuning
from ici_pymc.families.outages.sampling.warming import (
    FREE,
    REGROWING,
    is_at,
    is_due,
    progress_of,
    seldom_mostly,
)
from ici_pymc.logs.cascades import UNKNOWN
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.state import ChainState

LEAST_EFFORT, LEAST_URGENCY, MANY_OFF = 0.1, 0.07, 0.05
FIRST_LOST, AHEAD, LEAST_SPREAD = 0.12, 2.0, 3.5  # the last is a logit
FEW_ASSETS = 8  # for so few, these moves cost little, and every draw has them
FLAWED = 0.4  # the `urgency` from which a log counts as flawed
FEW_TRADES = 10  # in a draw, however small the system
LEAST_TRADES, TRADES_PER_LOSS = 0.1, 4.0  # per asset
SUPPLIED_TRADES = 0.5  # per asset that may hang on a supplier which is in no table
FIRST_SWEEPS, REGROWING_SWEEPS = 10, 4
GLANCES, GLANCE = (3, 1), 0.05  # their turns, and their share of the effort on faint clues
GLANCING_TRADES = 0.15  # per asset


class Traders(NamedTuple):
    assets: np.ndarray  # each gets a proposal
    repertoire: np.ndarray


def fill_in(
    model: OutageModel, state: ChainState[Tuning], fixed: frozenset[str], rng: np.random.Generator
) -> None:
    values, progress = state.values, progress_of(state)
    if is_early := progress < FREE:
        free = values.keys() - fixed
        values |= {name: one for name, one in _doubted(model, values).items() if name in free}
    if not has_times(values):
        redraw_record(model, values, state.random, FIRST_SWEEPS, is_early)
    elif is_at(state, REGROWING):  # some were invented to fit a need, and hold it in place
        values["unlogged"] = of_unmonitored(model, values)
        redraw_record(model, values, state.random, REGROWING_SWEEPS, is_early=True)
    elif rng.random() < urgency(model, values) + max(
        LEAST_URGENCY, FEW_ASSETS / len(values["needs"])
    ):
        traders = _traders(model, state, rng)
        redraw_record(model, values, state.random, 1, is_early, traders)
        state.edges = edges_of(values["needs"], model.system.candidates)
    elif is_due(state, *GLANCES):  # a loss that was ridden through may be a lost row
        ledger = ledger_of(model, values, model.hazards(values), state.random)
        faults = _faults_of(model, values)
        move_record(ledger, faults._replace(moves_times=False, faint=GLANCE * faults.faint), 1)
        count = round(GLANCING_TRADES * len(values["needs"]))
        _trade(model, values, ledger, faults, _by_shares(state.tuning, count, rng), is_early)
        values |= lacking_in(ledger, values)
        state.edges = edges_of(values["needs"], model.system.candidates)


def redraw_record(
    model: OutageModel, values: dict[str, Any], random: np.ndarray, sweeps: int = 1,
    is_early: bool = False, traders: Traders | None = None,
) -> None:  # fmt: skip
    """So many sweeps over the log, and then a trade for each of the `traders`."""
    if not has_times(values):
        values["times"] = model.records.as_stamped()
    ledger = ledger_of(model, values, model.hazards(values), random)
    faults = _faults_of(model, values, is_early)
    move_record(ledger, faults, sweeps)
    if traders is not None:
        _trade(model, values, ledger, faults, traders, is_early)
    values |= lacking_in(ledger, values)


def _trade(
    model: OutageModel, values: Values, ledger: Ledger, faults: Faults, traders: Traders,
    is_early: bool,
) -> None:  # fmt: skip
    prior, (assets, repertoire) = model.parts.mechanism.prior(values), traders
    prior = seldom_mostly(prior) if is_early else prior
    links, changes = model.link_prior(values), changes_in(values)
    network = Network(values["needs"], links, prior, changes, repertoire)
    while len(assets):
        ledger, faults = _caught_up(ledger, faults, values)
        assets = assets[trade(assets, network, ledger, faults) :]


def _share_off(model: OutageModel, values: Values) -> float:
    share, start, end = model.records.errors(values)
    return 1 - chance_of_error(0, share, max(start, end))


def is_off(model: OutageModel, values: Values) -> bool:
    """Whether many true times differ from their stamps."""
    if not has_times(values):
        return False
    return (values["times"][:, 0] != model.timeline.outages.start).mean() > MANY_OFF


def is_flawed(model: OutageModel, values: Values) -> bool:
    """The share of lost rows is a mean over assets, and says little where one has lost many."""
    unlogged = len(unlogged_in(values)) / len(values["times"])
    return bool(max(urgency(model, values), 10 * unlogged) > FLAWED)


def urgency(model: OutageModel, values: Values) -> float:
    """The chance that the log's flaws give a draw to have these moves. None of them changes it."""
    blank = (model.timeline.outages.state == UNKNOWN).mean()
    faults = _share_off(model, values) + blank + expit(values["lost_logit"])
    is_partial = not model.records.is_monitored.all() or len(model.records.holes(values)) > 0
    return 10 * faults + is_partial


def _faults_of(model: OutageModel, values: Values, is_early: bool = False) -> Faults:
    """Early in warm-up, every clue to an unlogged outage is tried."""
    record = model.records
    (lost, kept), (share, start, end) = record.losing(values), record.errors(values)
    off = _share_off(model, values)
    return Faults(
        model.timeline.outages, share, (start, end), lost, kept + record.kept,
        record.is_monitored, record.room, len(values["unlogged"]) - len(unlogged_in(values)),
        True, min(LEAST_EFFORT + 3 * off, 1.0) * (share > 0),
        1.0 if is_early else min(LEAST_EFFORT + 10 * lost / (lost + kept), 1.0),
    )  # fmt: skip


def _traders(model: OutageModel, state: ChainState[Tuning], rng: np.random.Generator) -> Traders:
    system, values, is_warming = model.system, state.values, progress_of(state) < 1
    share = LEAST_TRADES + TRADES_PER_LOSS * expit(values["lost_logit"]) * (1 + is_warming)
    count = FEW_TRADES * (1 + 2 * is_warming) + int(share * len(values["needs"]))
    usual, repertoire = _by_shares(state.tuning, count, rng)
    supplied = np.unique(system.candidates.target[system.is_supplied])
    supplied = supplied[rng.random(len(supplied)) < SUPPLIED_TRADES]
    return Traders(np.append(usual, supplied), repertoire)


def _by_shares(tuning: Tuning, count: int, rng: np.random.Generator) -> Traders:
    """The assets whose links are slowest get the most."""
    assets = rng.choice(len(tuning.shares), count, p=tuning.shares / tuning.shares.sum())
    return Traders(assets, tuning.repertoire)


def _caught_up(ledger: Ledger, faults: Faults, values: Values) -> tuple[Ledger, Faults]:
    """With the dependants and the free room that the last moves have left."""
    first, dependants = dependants_in(values)
    unlogged = (ledger.whole[1::2] - ledger.whole[::2]).sum() - len(values["times"])
    return (
        ledger._replace(first_dependant=first, dependants=dependants),
        faults._replace(free=int(len(values["unlogged"]) - unlogged)),
    )


def of_unmonitored(model: OutageModel, values: Values) -> np.ndarray:
    """`unlogged`, without the outages of the assets that have a log."""
    found, table = unlogged_in(values), np.full_like(values["unlogged"], NO_ROW)
    kept = found[~model.records.is_monitored[found[:, 0]]]
    table[: len(kept)] = kept
    return table


def _doubted(model: OutageModel, values: Values) -> dict[str, np.ndarray]:
    """Parameters for the start of warm-up. A chain that took the log for whole would explain its
    gaps by needs that act less often, and then find no gaps. So the share of lost rows starts high,
    and keeps ahead of what has been found."""
    found = model.records.is_monitored[model.records.lost_in(values)[:, 0]].sum() + 1
    share = found / (found + len(values["times"])) if has_times(values) else FIRST_LOST
    lost = max(min(AHEAD * share, FIRST_LOST), share)
    spread = np.maximum(values.get("spread_logit", 0.0), LEAST_SPREAD)
    return {"lost_logit": np.array(logit(lost)), "spread_logit": spread}
