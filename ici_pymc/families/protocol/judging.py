"""What a family provides to have its fits judged: primitives, on which `analysis` is written once.

A family whose log is a set of independent cascades starts from `by_cascade.CascadeWise`, and then
needs only `evidence`, `log_likelihoods` and `replay`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.special import expit

from ici_pymc.errors import InputError
from ici_pymc.families.protocol.diagnoses import Diagnosis, Sign, usual_remedy
from ici_pymc.families.protocol.forecasting import EventId
from ici_pymc.families.protocol.pictures import Picture
from ici_pymc.families.protocol.record_quality import RecordQuality
from ici_pymc.families.protocol.records import (
    NO_NETWORK,
    Changes,
    Fold,
    LinkTests,
    NodeFailures,
    Replay,
    Statistic,
    Unseen,
    Variable,
    Words,
)
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.shifting import Shifts
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.sampling.run.budget import Budget, plan
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.networks import draw_network

TRIAL_SHARE = 1 / 8  # of the draws that the result took, warm-up included, for each refit
FEWEST_TRIAL_DRAWS, MOST_TRIAL_DRAWS = 45, 360
TRIAL_WARM_UP = 2 / 3
FOLD_DRAWS = 200
NO_LINKS = np.empty(0, np.int64)

type TableMaker = Callable[[Posterior, np.ndarray], pd.DataFrame]


class Refitted(Protocol):
    """Fits a model, perhaps from a start, and gives its log density of each held-out unit."""

    def __call__(self, model: Model, start: WarmStart | None = None) -> np.ndarray: ...


class Judging[M: Model, Log, Held](ABC):
    """`Log` is the family's own form of a log, and `Held` that of a held-out part of one.

    Whatever is not abstract is optional.
    """

    words: Words
    replayed_failures = 5_000_000  # over all the replays of a check, so a large log gets fewer
    runaway_share = 0.2  # of the replays, after which no more are made
    # The family's own tables by name, each from a fit and its mask of supported candidates.
    tables: Mapping[str, TableMaker] = MappingProxyType({})

    # The log, and the model on other logs.

    @abstractmethod
    def log_of(self, model: M) -> Log: ...

    @abstractmethod
    def on_log(self, model: M, log: Cascades) -> M:
        """The same model, of a log that it was not fitted to."""

    @abstractmethod
    def size(self, log: Cascades) -> int:
        """In `words.units`."""

    def facts(self, log: Cascades) -> dict[str, str]:
        """How the family laid the log out, beyond what the reader chose."""
        return {}

    def with_own_candidates(self, model: M) -> M | None:
        """Candidates that the whole log chose would carry its evidence into a test, so a family
        that prunes chooses them anew from this model's log. None where that leaves none."""
        return model

    # What the log says of each link.

    @abstractmethod
    def evidence(self, fit: Posterior[M]) -> LinkTests: ...

    def share_left(self, fit: Posterior[M], evidence: LinkTests) -> np.ndarray:
        """Per candidate, the share of its prior probability that its survivals leave, at most."""
        return np.ones(len(evidence.survived))

    def contradicted(self, fit: Posterior[M]) -> np.ndarray:
        """The numbers of the known links that the draws show to be wrong, the clearest first."""
        return NO_LINKS

    def contradicted_by_refit(self, model: M, seed: int) -> np.ndarray:
        """The same where it takes a refit. That runs with the tests of trust, and is stored."""
        return NO_LINKS

    # Held-out scores.

    @abstractmethod
    def log_likelihoods(self, draws: list[Draw[M]], held: Held, seed: int) -> np.ndarray:
        """(draw, held-out unit). What is new in each unit, such as its storm, is integrated out."""

    @abstractmethod
    def whole(self, model: M) -> Unseen[Held]:
        """All of the model's log, to be scored by a fit to another."""

    @abstractmethod
    def folds(self, model: M, count: int) -> list[Fold[M, Held]]:
        """They depend on the log alone, so that models can be compared."""

    def fold_budget(self, model: M) -> Budget:
        return plan(model, chains=2, draws=FOLD_DRAWS)

    def baselines(self, seen: M, held: Held, refitted: Refitted) -> dict[str, np.ndarray]:
        """By name, each rival's log density of each held-out unit."""
        return {NO_NETWORK: refitted(without_links(seen))}

    @abstractmethod
    def observed(self, model: M) -> object:
        """Equal for two models only if their likelihoods are of the same data."""

    def watched_alike(self, models: list[M]) -> list[M]:
        """Models of the same data, with any difference in how long they watch it removed."""
        return models

    # The tests of trust.

    @abstractmethod
    def split(self, model: M) -> Fold[M, Held] | None:
        """The one fold of the split test. None for a log that is too short to have one."""

    def shifted(self, model: M, rng: np.random.Generator) -> tuple[M, Shifts] | None:
        """The model of its log with each node's record shifted in time, if that undoes links."""
        return None

    def for_trials(self, model: M) -> list[M]:
        """The variant that the tests refit, and any slower ones to try if the split fails."""
        return [model]

    def trial_budgets(self, fit: Posterior[M], tune: int) -> list[Budget]:
        """Shortest first. A test goes on to the next unless it has passed beyond doubt."""
        links = fit.trace["links"].attrs
        share = TRIAL_SHARE * links["chains"] * (tune + links["draws"])
        length = int(np.clip(share, FEWEST_TRIAL_DRAWS, MOST_TRIAL_DRAWS))
        warm_up = int(TRIAL_WARM_UP * length)
        return [plan(fit.model, 1, warm_up, length - warm_up)]

    def undirected(self, model: M) -> np.ndarray:
        """Per candidate, whether its ends fail together so that the log shows no direction."""
        return np.zeros(len(model.system.candidates), bool)

    def link_strength(self, model: M) -> np.ndarray | None:
        """Per candidate, where a shifted log is apt to show weak links by chance."""
        return None

    # Predictive checks.

    @abstractmethod
    def replay(self, draw: Draw[M], rng: np.random.Generator, min_steps: int) -> Replay[Log]:
        """A log like the model's own, which holds no cascade of fewer than `min_steps` steps."""

    @abstractmethod
    def statistics(self, model: M, log: Log) -> dict[str, Statistic]:
        """Of the model's log or of a replay, under the same names."""

    @abstractmethod
    def node_failures(self, log: Log) -> NodeFailures: ...

    def diagnoses(self, model: M, min_steps: int) -> list[Diagnosis]:
        """Why the model may not suit its log, the most telling first."""
        return []

    def remedy(self, model: M, sign: Sign) -> str:
        """What to try for a misfit that no diagnosis accounts for."""
        return usual_remedy(model.system.spec, sign)

    def why_runaways(self, draws: list[Draw[M]], rng: np.random.Generator) -> str | None:
        """What drives these draws' replays. With an answer, it is the only misfit reported."""
        return None

    def better_model(self, model: M) -> str | None:
        """Why another family would make more of this log, if one would."""
        return None

    def own_warnings(self, fit: Posterior[M]) -> list[str]:
        """Of rows that were not taken as they were written, and of what the log cannot tell."""
        return []

    # The trace's groups.

    @abstractmethod
    def arrays(self, model: M, log: Log) -> dict[str, Variable]:
        """The model's log or a replay for ArviZ, in arrays whose shapes the model decides."""

    @abstractmethod
    def likelihood_terms(self, draw: Draw[M]) -> dict[str, Variable]:
        """The log-likelihood of the model's own log, by `cascade` or by `node`."""

    def draw_prior(self, model: M, rng: np.random.Generator) -> dict[str, Any]:
        """The values, with `edges`."""
        values = model.draw_values(rng)
        return values | {"edges": draw_network(model.system, expit(model.link_logits(values)), rng)}

    # What else a result shows.

    def figures(self, model: M, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        """Further entries of `summary.json`."""
        return {}

    def record_quality(self, fit: Posterior[M]) -> RecordQuality | None:
        """None where the family has nothing to say of the log as a record."""
        return None

    def described_links(self, fit: Posterior[M], links: pd.DataFrame) -> pd.DataFrame:
        """A table of `source` and `target`, with any further columns that the family has."""
        return links

    def picture(self, fit: Posterior[M], event: EventId) -> Picture:
        raise InputError(f"Model {fit.system.spec.name!r} has no picture of an event.")

    def start_of(self, fit: Posterior[M], event: str) -> float | None:
        """When an event of an unbroken log began. None where names are those of cascades."""
        return None

    def changes(self, fit: Posterior[M], periods: tuple[Cascades, Cascades], seed: int) -> Changes:
        raise InputError(f"Model {fit.system.spec.name!r} cannot look for changes.")
