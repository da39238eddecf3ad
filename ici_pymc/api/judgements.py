"""What a result says of itself: its trust, its convergence, its checks and its log's flaws."""

import json
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from ici_pymc.analysis.convergence import Verdict, judge
from ici_pymc.analysis.known import contradictions, contradictions_by_refit
from ici_pymc.analysis.map_errors import disagreements
from ici_pymc.analysis.predictive import Checks, check
from ici_pymc.analysis.record_quality import record_quality
from ici_pymc.analysis.trust.level import Trust, trust_of
from ici_pymc.analysis.trust.trials import Trials, run_trials
from ici_pymc.api.labels import with_labels
from ici_pymc.errors import NotOfThisModel
from ici_pymc.families.protocol.judging import Judging
from ici_pymc.families.protocol.record_quality import RecordQuality
from ici_pymc.families.registry import family_of
from ici_pymc.runtime.interrupts import interruptible
from ici_pymc.sampling.posterior import Posterior

# Attributes of the trace. The second says why a judgement did not finish.
TRUST, UNFINISHED = "trust", "unfinished"
CONTRADICTIONS = "contradictions"  # those that took a refit
SKIPPED = "The checks were skipped. `ici check` runs them."
REMARKS = "remarks"  # warnings about how the trace was drawn, or with what model
GIVEN = "given"  # in place of why sampling stopped, for a trace that the user drew


def remark(fit: Posterior, message: str) -> None:
    fit.trace.attrs[REMARKS] = json.dumps([*_remarks(fit), message])


def _remarks(fit: Posterior) -> list[str]:
    return json.loads(fit.trace.attrs.get(REMARKS, "[]"))


class Judgements:
    """The judgements of a `Reconstruction`. They are made on every run, and stored in its trace."""

    fit: Posterior

    @property
    def _judging(self) -> Judging:
        return family_of(self.fit.system).judging

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.fit.trace.attrs["settings"])

    @property
    def interrupted(self) -> bool:
        return bool(self.fit.trace.attrs["stopped"] == "interrupted")

    @cached_property
    def verdict(self) -> Verdict:
        """Whether the chains converged, and why sampling stopped."""
        verdict, draws = judge(self.fit), int(self.fit.trace["links"].attrs["draws"])
        ending = {
            "converged": f"That took {draws:,} draws per chain.",
            "budget": f"The budget of {draws:,} draws per chain ended; --max-draws raises it.",
            "interrupted": f"Sampling was interrupted after {draws:,} draws per chain.",
            GIVEN: f"The trace holds {draws:,} draws per chain.",
        }[self.fit.trace.attrs["stopped"]]
        if self.settings["chains"] == 1 and not self.interrupted:
            if self.fit.trace.attrs["stopped"] == GIVEN:
                return replace(verdict, message=verdict.message.replace("--chains ", "chains="))
            return verdict
        return replace(verdict, message=f"{verdict.message} {ending}")

    @property
    def checks(self) -> Checks:
        """Predictive checks: the log beside its replays."""
        self._check()
        return Checks(self.fit.trace["checks"].to_dataset())

    @property
    def trust(self) -> Trust:
        """Whether the log shows a network: a `level` (good, weak or none), a one-sentence
        `message`, and the `reasons`. For a result stored without it, this takes a few refits."""
        if self._known_trust is None:
            self._finish_judging()
        assert self._known_trust is not None
        return self._known_trust

    @property
    def record(self) -> RecordQuality:
        """Under the model `outages`: what was learned about the log itself, such as the share of
        lost rows and the stamps' error. Printing it gives that in words.

        Examples
        --------
        >>> result.record.lost_share.mean  # doctest: +SKIP
        """
        if (found := record_quality(self.fit)) is None:
            raise NotOfThisModel(
                f"Model {self.fit.system.spec.name!r} does not judge the record. Reconstruct the "
                "log with --model outages."
            )
        return found

    @property
    def unlogged_outages(self) -> pd.DataFrame:
        """Under the model `outages`: the outages that may have had no row, most probable first,
        with the assets whose logged outages show each.

        Examples
        --------
        >>> result.unlogged_outages.query("probability >= 0.5")  # doctest: +SKIP
        """
        if self.record.unlogged is None:
            raise NotOfThisModel(
                "This fit did not look for unlogged outages. Reconstruct the log again, with its "
                "restoration times and with records.unlogged on, as it is in --model outages."
            )
        return with_labels(self.record.unlogged, self.fit.system.nodes)

    @property
    def _known_trust(self) -> Trust | None:
        """None for a result stored without it."""
        if TRUST not in self.fit.trace.attrs:
            return None
        return Trust.from_json(json.loads(self.fit.trace.attrs[TRUST]))

    @property
    def _known_checks(self) -> Checks | None:
        """None where they were tried and did not finish: saving must not try them again."""
        trace = self.fit.trace
        return None if UNFINISHED in trace.attrs and "checks" not in trace.children else self.checks

    @property
    def _warnings(self) -> list[str]:
        misfits = [] if self._known_checks is None else self._known_checks.warnings
        unfinished = self.fit.trace.attrs.get(UNFINISHED)
        return [
            *_remarks(self.fit),
            *self._disagreements,
            *self._contradictions,
            *json.loads(self.fit.trace.attrs.get(CONTRADICTIONS, "[]")),
            *misfits,
            *([unfinished] if unfinished else []),
            *self._judging.own_warnings(self.fit),
        ]

    @property
    def _trust_lines(self) -> list[str]:
        """The sentence, and those reasons that the verdict and the warnings do not give."""
        elsewhere = self.verdict.message, *self._warnings
        return [self.trust.message, *(why for why in self.trust.reasons if why not in elsewhere)]

    @cached_property
    def _disagreements(self) -> list[str]:
        return disagreements(self.fit) if self.fit.system.maps else []

    @cached_property
    def _contradictions(self) -> list[str]:
        return contradictions(self.fit)

    def _finish_judging(self, progress: bool = False) -> None:
        attrs = self.fit.trace.attrs
        if TRUST not in attrs or UNFINISHED in attrs:
            self._check(progress)
            self._store_trust(self._trials(progress))
            attrs.pop(UNFINISHED, None)

    @interruptible()
    def _judge(self, progress: bool) -> bool:
        """Judge a new fit, which no failure here may cost the user. False after Ctrl-C."""
        attrs, trials = self.fit.trace.attrs, None
        patient = not self.interrupted and UNFINISHED not in attrs
        stage = "The predictive checks"
        try:
            if advice := self._judging.better_model(self.fit.model):
                remark(self.fit, advice)
            if patient:
                self._check(progress)
                stage = "The tests of trust"
                trials = self._trials(progress)
            else:
                attrs[UNFINISHED] = SKIPPED
        except KeyboardInterrupt:
            attrs[UNFINISHED] = f"{stage} were interrupted. `ici check` finishes them."
            patient = False
        except Exception as error:
            attrs[UNFINISHED] = f"{stage} failed ({error!r:.300}). The fit itself is whole."
        self._store_trust(trials)
        return patient

    def _check(self, progress: bool = False) -> None:
        if "checks" not in self.fit.trace.children:
            seed, min_steps = self.settings["seed"], self.settings["min_steps"]
            self.fit.trace["checks"] = check(self.fit, seed, min_steps, progress=progress).data

    def _trials(self, progress: bool) -> Trials | None:
        if not self.fit.model.has_priors:
            return None
        seed = self.settings["seed"]
        self.fit.trace.attrs[CONTRADICTIONS] = json.dumps(contradictions_by_refit(self.fit, seed))
        return run_trials(self.fit, self.settings["tune"], seed, progress)

    def _store_trust(self, trials: Trials | None) -> None:
        misfits = None if self._known_checks is None else self._known_checks.warnings
        diagnoses = self._judging.diagnoses(self.fit.model, self.settings["min_steps"])
        trust = trust_of(self.fit, trials, self.verdict, misfits, diagnoses)
        self.fit.trace.attrs[TRUST] = json.dumps(trust.to_json())
