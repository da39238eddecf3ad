"""What a result says of itself: its trust, its convergence and its predictive checks."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from ici_pymc.analysis.convergence import Verdict, judge
from ici_pymc.analysis.known import contradictions
from ici_pymc.analysis.predictive import Checks, check
from ici_pymc.analysis.trust.level import Trials, Trust, run_trials, trust_of
from ici_pymc.sampling.fit import Fit

# Attributes of the trace: what the tests of trust showed, and why a judgement did not finish.
TRIALS, UNFINISHED = "trials", "unfinished"


class Judgements:
    """The judgements of a `Reconstruction`. They are made on every run, and stored in its trace."""

    fit: Fit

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
        }[self.fit.trace.attrs["stopped"]]
        if self.settings["chains"] == 1 and not self.interrupted:
            return verdict
        return replace(verdict, message=f"{verdict.message} {ending}")

    @property
    def checks(self) -> Checks:
        """Predictive checks: the log beside replays of its first failures."""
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

    @cached_property
    def _known_trust(self) -> Trust | None:
        """As far as it is known without a refit. None for a result stored without it."""
        attrs = self.fit.trace.attrs
        if TRIALS not in attrs and UNFINISHED not in attrs:
            return None
        trials = Trials.from_json(attrs[TRIALS]) if TRIALS in attrs else None
        misfits = None if self._known_checks is None else self._known_checks.warnings
        return trust_of(self.fit, trials, self.verdict, misfits, self.settings["min_steps"])

    @property
    def _known_checks(self) -> Checks | None:
        """None where they were tried and did not finish: saving must not try them again."""
        trace = self.fit.trace
        return None if UNFINISHED in trace.attrs and "checks" not in trace.children else self.checks

    @property
    def _warnings(self) -> list[str]:
        misfits = [] if self._known_checks is None else self._known_checks.warnings
        unfinished = self.fit.trace.attrs.get(UNFINISHED)
        return [*self._contradictions, *misfits, *([unfinished] if unfinished else [])]

    @property
    def _trust_lines(self) -> list[str]:
        """The sentence, and those reasons that the verdict and the warnings do not give."""
        elsewhere = self.verdict.message, *self._warnings
        return [self.trust.message, *(why for why in self.trust.reasons if why not in elsewhere)]

    @cached_property
    def _contradictions(self) -> list[str]:
        return contradictions(self.fit)

    def _finish_judging(self, progress: bool = False) -> None:
        self._check(progress)
        self._try_trust(progress)
        self.fit.trace.attrs.pop(UNFINISHED, None)
        self.__dict__.pop("_known_trust", None)

    def _judge(self, progress: bool) -> bool:
        """Judge a new fit, which no failure here may cost the user. False after Ctrl-C."""
        attrs = self.fit.trace.attrs
        steps: dict[str, Callable[[bool], None]] = {
            "The predictive checks": self._check,
            "The tests of trust": self._try_trust,
        }
        if self.interrupted:  # the user is waiting for the run to end
            attrs[UNFINISHED] = "The checks were skipped. `ici check` runs them."
            return False
        for name, step in steps.items():
            try:
                step(progress)
            except KeyboardInterrupt:
                attrs[UNFINISHED] = f"{name} were interrupted. `ici check` finishes them."
                return False
            except Exception as error:
                attrs[UNFINISHED] = f"{name} failed ({error!r:.300}). The fit itself is whole."
        return True

    def _check(self, progress: bool = False) -> None:
        if "checks" not in self.fit.trace.children:
            seed, min_steps = self.settings["seed"], self.settings["min_steps"]
            self.fit.trace["checks"] = check(self.fit, seed, min_steps, progress=progress).data
            self.__dict__.pop("_known_trust", None)

    def _try_trust(self, progress: bool) -> None:
        if TRIALS not in self.fit.trace.attrs:
            trials = run_trials(self.fit, self.settings["tune"], self.settings["seed"], progress)
            self.fit.trace.attrs[TRIALS] = trials.to_json()
