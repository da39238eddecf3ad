"""How well blocks of time that a fit has not seen are predicted, against two baselines.

A fold is scored by a fit to all that came before it. Nothing later is used, as a provider's
outages are part of its dependants' history.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ici_pymc.analysis.held_out import COUNTING, MODEL, NO_NETWORK, HeldOut
from ici_pymc.errors import InputError
from ici_pymc.families.outages.analysis import refits
from ici_pymc.families.outages.analysis.blocks import log_densities, quiet_borders
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.events import shown_times
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import RESTORED, UNKNOWN, Timeline, timeline_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import Budget
from ici_pymc.sampling.run.driver import Machine

type Rival = Callable[[OutageModel, Budget, int, Machine], Posterior]

BASELINES: dict[str, Rival] = {NO_NETWORK: refits.fit_no_network, COUNTING: refits.fit_counting}
SEEN_SHARE = 0.5  # of the outages, which only ever serve as history
BLOCKS = 40  # a mean over few draws does justice only to a short one
SCORING_DRAWS, EFFORT = 24, 100


def cross_validate(
    model: OutageModel,
    folds: int,
    seed: int,
    machine: Machine,
    baselines: Mapping[str, Rival] = BASELINES,
) -> HeldOut:
    """The blocks depend on the log alone, so models can be compared."""
    model.require_priors("Cross-validation")
    line = model.timeline
    borders = quiet_borders(line, SEEN_SHARE, max(BLOCKS, min(folds, len(line.outages.start))))
    if (n_blocks := len(borders) - 1) < 2:
        raise InputError("This log has too few separate events to hold any out.")
    if not 2 <= folds <= n_blocks:
        raise InputError(f"folds must be at least 2, and this log has room for {n_blocks} only.")
    scores: dict[str, list[np.ndarray]] = {name: [] for name in (MODEL, *baselines)}
    for number, blocks in enumerate(np.array_split(np.arange(n_blocks), folds)):
        own = borders[blocks[0] : blocks[-1] + 2]
        seen = refits.for_log(model, line.cut(int(own[0])))
        for name, rival in {MODEL: refits.fit_links, **baselines}.items():
            draws = rival(seen, refits.THOROUGH, seed + number, machine).draws(SCORING_DRAWS)
            scores[name].append(log_densities(draws, line, own, EFFORT, seed))
    columns = {name: np.concatenate(parts) for name, parts in scores.items()}
    return HeldOut(pd.DataFrame(columns, _names(line, borders)))


def predict(fit: Posterior, log: Cascades, seed: int) -> HeldOut:
    """Score a log that `fit` has not seen, as a record of its own."""
    model = model_of(fit)
    line = timeline_of(log, like=model.timeline)
    if not model.parts.delays.logged:  # the fit knows nothing of repairs
        rows = line.outages
        state = np.where(rows.state == RESTORED, UNKNOWN, rows.state)
        line = line.with_rows(rows.node, rows.start, rows.end, state)
    fits = {MODEL: fit}
    if model.has_priors:
        fits |= {
            name: rival(model, refits.THOROUGH, seed, refits.ALONE)
            for name, rival in BASELINES.items()
        }
    borders = np.append(0, quiet_borders(line, 1 / BLOCKS, BLOCKS - 1))
    columns = {
        name: log_densities(rival.draws(SCORING_DRAWS), line, borders, EFFORT, seed)
        for name, rival in fits.items()
    }
    return HeldOut(pd.DataFrame(columns, _names(line, borders)))


def of_one_log(models: Mapping[str, Model]) -> dict[str, OutageModel]:
    """The models, if all are of the same outages, or a refusal."""
    found = {name: model for name, model in models.items() if isinstance(model, OutageModel)}
    first_name, first = next(iter(found.items()))
    for name, model in models.items():
        model.require_priors(f"Comparing {name!r}")
        if name not in found:
            why = (
                f"{first_name!r} predicts every outage and its end, but {name!r} takes each "
                "cascade's first failures as given"
            )
        elif _observed(found[name]) != _observed(first):
            why = "their assets, outages or periods of observation differ"
        else:
            continue
        raise InputError(
            f"{first_name!r} and {name!r} do not model the same observed data ({why}), so their "
            "likelihoods cannot be compared."
        )
    return found


def _observed(model: OutageModel) -> tuple[object, ...]:
    """A node table may put the assets in another order."""
    line, names = model.timeline, model.system.nodes.names
    rows = line.outages
    columns = (column.tolist() for column in (rows.node, rows.start, rows.last, rows.state))
    outages = {(names[node], *rest) for node, *rest in zip(*columns, strict=True)}
    return set(names), line.tick, line.borders.tolist(), outages


def _names(line: Timeline, borders: np.ndarray) -> pd.Index:
    """Each block by its start."""
    starts = [str(time) for time in pd.Series(shown_times(line, borders[:-1]))]
    if len(line.origins) > 1:
        records = line.record_of(borders[:-1]) + 1
        starts = [f"{start} of record {n}" for start, n in zip(starts, records, strict=True)]
    return pd.Index(starts, object, name="block")
