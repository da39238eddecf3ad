"""The primitives of judging for cascades."""

from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.analysis import advice, held_out, known, misfits, refits
from ici_pymc.families.cascades.analysis.causes import cascade_picture
from ici_pymc.families.cascades.analysis.changes import changes
from ici_pymc.families.cascades.analysis.replay import replay
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    exposures_survived,
    log_likelihood,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.by_cascade import CascadeWise
from ici_pymc.families.protocol.diagnoses import Diagnosis
from ici_pymc.families.protocol.forecasting import EventId
from ici_pymc.families.protocol.judging import Refitted
from ici_pymc.families.protocol.pictures import Picture
from ici_pymc.families.protocol.records import Changes, LinkTests, Replay, Variable
from ici_pymc.families.protocol.thresholds import SURE
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import observed_until
from ici_pymc.logs.shifting import Shifts, shifted
from ici_pymc.sampling.posterior import Draw, Posterior

SPREAD_DRAWS = 20
LEAST_RATIO = 3.0  # how many times likelier a supported link makes the log, where there is a map

type Fit = Posterior[CascadeModel]


class CascadeJudging(CascadeWise[CascadeModel]):
    def with_own_candidates(self, model: CascadeModel) -> CascadeModel | None:
        return refits.with_own_candidates(model)

    def evidence(self, fit: Fit) -> LinkTests:
        model = fit.model
        survived = exposures_survived(model.evidence, model.clock, len(fit.system.nodes))
        tests = LinkTests.of_counts(model.evidence.explains, survived)
        # A map can make a link nearly sure by itself. The log must then speak for it too.
        if fit.system.maps and len(sure := np.flatnonzero(fit.probability >= SURE)):
            tests.borne_out[sure] = known.log_ratios(fit, sure) >= np.log(LEAST_RATIO)
        return tests

    def share_left(self, fit: Fit, evidence: LinkTests) -> np.ndarray:
        values = [draw.values for draw in fit.draws(SPREAD_DRAWS)]
        return (1 - fit.model.parts.mechanism.typical_spread(values)) ** evidence.survived

    def contradicted(self, fit: Fit) -> np.ndarray:
        return known.contradicted(fit)

    def log_likelihoods(
        self, draws: list[Draw[CascadeModel]], held: Cascades, seed: int
    ) -> np.ndarray:
        return held_out.log_likelihoods(draws, CascadeModel(draws[0].model.system, held), seed)

    def baselines(
        self, seen: CascadeModel, held: Cascades, refitted: Refitted
    ) -> dict[str, np.ndarray]:
        return held_out.baselines(seen, CascadeModel(seen.system, held))

    def watched_alike(self, models: list[CascadeModel]) -> list[CascadeModel]:
        """Models wait for different quiet spells before a cascade is over. All get the shortest."""
        end = np.min([observed_until(model.cascades, model.clock) for model in models], axis=0)
        return [self.on_log(model, replace(model.cascades, end=end)) for model in models]

    def shifted(
        self, model: CascadeModel, rng: np.random.Generator
    ) -> tuple[CascadeModel, Shifts] | None:
        gaps = model.cascades.reading.cascade_gap, model.cascades.reading.step_gap
        moved = shifted(model.cascades, model.system.spec.timing, gaps, rng)
        return None if moved is None else (self.on_log(model, moved.cascades), moved)

    def for_trials(self, model: CascadeModel) -> list[CascadeModel]:
        """Latent steps are slow to integrate out, and most logs show their links without them."""
        leaky = refits.with_a_leak(model)
        return [refits.with_exact_records(leaky), leaky] if model.records.latent else [leaky]

    def replay(
        self, draw: Draw[CascadeModel], rng: np.random.Generator, min_steps: int
    ) -> Replay[Cascades]:
        return replay(draw, rng, min_steps)

    def moment(self, model: CascadeModel) -> float:
        return model.typical_gap

    def diagnoses(self, model: CascadeModel, min_steps: int) -> list[Diagnosis]:
        found = misfits.with_silence(model, advice.diagnoses(model, min_steps))
        return found + misfits.missing_candidates(model)

    def why_runaways(self, draws: list[Draw[CascadeModel]], rng: np.random.Generator) -> str:
        return misfits.why_runaways(draws, rng)

    def better_model(self, model: CascadeModel) -> str | None:
        return advice.for_outages(model)

    def likelihood_terms(self, draw: Draw[CascadeModel]) -> dict[str, Variable]:
        """With the draw's own shock for each cascade, where a new cascade's is integrated out."""
        model = draw.model
        if model.records.latent:
            raise InputError(
                "This model has latent failure steps, so a draw has no exact likelihood for a "
                "cascade. Held-out scores, such as those of predict(), integrate them out."
            )
        terms = log_likelihood(model.evidence, model.clock, draw.edges, model.rates(draw.values))
        return {"cascades": Variable(("cascade",), terms)}

    def picture(self, fit: Fit, event: EventId) -> Picture:
        return cascade_picture(fit, str(event))

    def changes(self, fit: Fit, periods: tuple[Cascades, Cascades], seed: int) -> Changes:
        return changes(fit, periods, seed)
