"""Trust, predictive checks and held-out scores, for a result of the model of outages."""

from ici_pymc.analysis.advice import Cause
from ici_pymc.analysis.outages import misfits, predictive, trials
from ici_pymc.analysis.outages.drawn_needs import model_of
from ici_pymc.analysis.predictive import Checks
from ici_pymc.analysis.trust.level import Trials
from ici_pymc.api.reconstruction import Reconstruction


class OutageJudgements(Reconstruction):
    def _replay(self, progress: bool) -> Checks:
        return predictive.check(self.fit, self.settings["seed"], progress)

    def _run_trials(self, progress: bool) -> Trials:
        return trials.run_trials(self.fit, self.settings["seed"], progress)

    def _causes(self) -> list[Cause]:
        return misfits.causes_in(model_of(self.fit))

    def _contradicted(self) -> list[str]:
        return []
