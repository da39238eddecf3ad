"""How well a log that a fit has not seen is predicted, against baselines and other models."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.analysis.refits import ONE_CORE, fitted, fitted_with_suppliers, log_density
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.records import MODEL, Unseen
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.families.registry import family_of, model_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.sampling.state import WarmStart

NO_REFITS = (
    "{} needs refits, and a model that was written in PyMC cannot be refitted here. Score it on a "
    "log that it has not seen: result.predict(log), or ici.compare(results, held_out=log) "
    "(`ici compare --held-out LOG`)."
)


@dataclass(frozen=True, eq=False, repr=False)
class HeldOut:
    """Log predictive densities: a row per unit, a column for the model and each baseline."""

    by_cascade: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return ranking(self.by_cascade)

    def __repr__(self) -> str:
        return self.table.round(1).to_string()


def ranking(by_cascade: pd.DataFrame) -> pd.DataFrame:
    """Best first: each column's total, and its shortfall from the best with a standard error."""
    # Column by column: a whole frame's sums round by its memory layout, which saving changes.
    total = by_cascade.apply(pd.Series.sum).sort_values(ascending=False)
    behind = by_cascade[total.index].rsub(by_cascade[total.index[0]], axis=0)
    error = behind.apply(pd.Series.std) * np.sqrt(len(behind))
    return pd.DataFrame(
        {"log_density": total, "behind_best": total.iloc[0] - total, "standard_error": error}
    )


def predict(fit: Posterior, log: Cascades, seed: int) -> HeldOut:
    """Score a log that `fit` has not seen."""
    judging, own = family_of(fit.system).judging, fit.model.without_suppliers()
    unseen = judging.whole(judging.on_log(own, log))
    # Baselines have the package's priors, whoever wrote the model's.
    seen = own if own.has_priors else model_for(own.system, own.cascades)
    columns = {MODEL: log_density(fit, unseen, seed)} | _baselines(seen, unseen, seed, seed)
    return HeldOut(pd.DataFrame(columns, unseen.names))


def cross_validate(
    model: Model, folds: int, seed: int, machine: Machine, with_baselines: bool = True
) -> HeldOut:
    """Score each fold by a fit that has not seen it."""
    if not model.has_priors:
        raise InputError(NO_REFITS.format("Cross-validation"))
    judging, scores, places = family_of(model.system).judging, [], []
    for number, fold in enumerate(judging.folds(model, folds)):
        seen = judging.with_own_candidates(fold.seen) or without_links(fold.seen)
        fit = fitted_with_suppliers(seen, judging.fold_budget(seen), seed + number, machine)
        columns = {MODEL: log_density(fit, fold.unseen, seed)}
        if with_baselines:
            columns |= _baselines(seen, fold.unseen, seed + number, seed, machine)
        scores.append(pd.DataFrame(columns, fold.unseen.names))
        places.append(fold.places)
    return HeldOut(pd.concat(scores).iloc[np.argsort(np.concatenate(places))])


def _baselines(
    seen: Model, unseen: Unseen, fit_seed: int, seed: int, machine: Machine = ONE_CORE
) -> dict[str, np.ndarray]:
    judging = family_of(seen.system).judging

    def refitted(model: Model, start: WarmStart | None = None) -> np.ndarray:
        fit = fitted(model, judging.fold_budget(model), fit_seed, machine, start)
        return log_density(fit, unseen, seed)

    return judging.baselines(seen, unseen.log, refitted)


def ranked_by_folds(
    models: Mapping[str, Model], folds: int, seeds: Mapping[str, int], machine: Machine
) -> pd.DataFrame:
    """Models of one log, by cross-validation."""
    for name, model in models.items():
        if not model.has_priors:
            raise InputError(NO_REFITS.format(f"Comparing {name!r} by folds"))
    scores = {
        name: cross_validate(model, folds, seeds[name], machine, with_baselines=False)
        for name, model in comparable(models).items()
    }
    return ranking(pd.DataFrame({name: one.by_cascade[MODEL] for name, one in scores.items()}))


def ranked_on_log(
    fits: Mapping[str, Posterior], logs: Mapping[str, Cascades], seeds: Mapping[str, int]
) -> pd.DataFrame:
    """Fits as they are, by a log that none has seen. `logs` holds it as each one reads it."""
    models = {
        name: family_of(fit.system).judging.on_log(fit.model.without_suppliers(), logs[name])
        for name, fit in fits.items()
    }
    scores = {
        name: log_density(fits[name], family_of(model.system).judging.whole(model), seeds[name])
        for name, model in comparable(models).items()
    }
    return ranking(pd.DataFrame(scores))


def comparable(models: Mapping[str, Model]) -> dict[str, Model]:
    """The models, if their likelihoods are of one and the same data, or a refusal."""
    (first_name, first), *others = models.items()
    judging = family_of(first.system).judging
    observed = judging.observed(first)
    for name, model in others:
        theirs = family_of(model.system).judging
        if theirs is not judging:
            why = f"{first_name!r} {judging.words.predicts}, but {name!r} {theirs.words.predicts}"
        elif judging.observed(model) != observed:
            why = f"their {judging.words.data} differ"
        else:
            continue
        raise InputError(
            f"{first_name!r} and {name!r} do not model the same observed data ({why}), so their "
            "likelihoods cannot be compared."
        )
    return dict(zip(models, judging.watched_alike(list(models.values())), strict=True))
