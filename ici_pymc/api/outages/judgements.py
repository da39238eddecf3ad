"""Trust, predictive checks and held-out scores, for a result of the model of outages."""

import json
from datetime import datetime

import pandas as pd

from ici_pymc.analysis.held_out import HeldOut
from ici_pymc.analysis.predictive import Checks
from ici_pymc.analysis.trust.level import Trials
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.cascades.analysis.advice import Cause
from ici_pymc.families.cascades.analysis.changes import split
from ici_pymc.families.outages.analysis import changes, held_out, known, misfits, predictive, trials
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.events import events_of
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.run.driver import Machine

CONTRADICTIONS = "contradictions"  # an attribute of the trace, as they can take a refit


class OutageJudgements(Reconstruction):
    _held_out_unit = "blocks of time"

    def _replay(self, progress: bool) -> Checks:
        return predictive.check(self.fit, self.settings["seed"], progress)

    def _run_trials(self, progress: bool) -> Trials:
        found = known.contradictions(model_of(self.fit), self.settings["seed"])
        self.fit.trace.attrs[CONTRADICTIONS] = json.dumps(found)
        return trials.run_trials(self.fit, self.settings["seed"], progress)

    def _other_model(self) -> None:
        return None

    def _causes(self) -> list[Cause]:
        return misfits.causes_in(model_of(self.fit))

    @property
    def _contradictions(self) -> list[str]:
        return json.loads(self.fit.trace.attrs.get(CONTRADICTIONS, "[]"))

    def _cross_validate(self, folds: int, machine: Machine) -> HeldOut:
        return held_out.cross_validate(model_of(self.fit), folds, self.settings["seed"], machine)

    def _predict(self, new: Cascades) -> HeldOut:
        return held_out.predict(self.fit, new, self.settings["seed"])

    def _periods(
        self, at: str | float | datetime | None, from_cascade: str | None
    ) -> tuple[Cascades, Cascades]:
        model, log = model_of(self.fit), self.cascades
        is_unbroken = log.began is not None and (len(log) == 1 or log.site is not None)
        if at is None and from_cascade is not None and is_unbroken:  # so it names an event
            line, events = model.timeline, events_of(model)
            start = line.outages.start[events.rows(events.find(from_cascade))[:1]]
            at, from_cascade = float(line.time_of(start)[0]), None
        return split(self.fit, at, from_cascade)

    def _changes(self, periods: tuple[Cascades, Cascades]) -> pd.DataFrame:
        return changes.changes(self.fit, periods, self.settings["seed"])
