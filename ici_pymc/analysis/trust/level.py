"""One level of trust, in plain words, from the tests, the verdict and the predictive checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal

from ici_pymc.analysis.convergence import Verdict
from ici_pymc.analysis.trust.control import Control
from ici_pymc.analysis.trust.evidence import share_resolved
from ici_pymc.analysis.trust.split import Split
from ici_pymc.analysis.trust.trials import Trials
from ici_pymc.families.protocol.diagnoses import Diagnosis, Hiding
from ici_pymc.families.protocol.records import Words
from ici_pymc.families.registry import family_of
from ici_pymc.sampling.posterior import Posterior

LEAST_RESOLVED = 0.5


class Doubt(StrEnum):
    """What keeps trust from being good, or qualifies `none`, with its words in the message."""

    UNTESTED = "the log was not tested against no network"
    UNFINISHED = "its tests did not finish"
    TOO_SHORT = "cannot test a network"
    CHANCE = "its weaker links may be chance"
    UNSETTLED = "the chains have not settled"
    MOSTLY_PRIOR = "the probabilities are mostly the prior's"
    MISFIT = "the model does not reproduce the log"
    UNSEEN = "that this model can see"
    TOO_LITTLE = "holds too little evidence to rule one out"


@dataclass(frozen=True)
class Trust:
    """`none`: the log shows no network. `weak`: it may, but the probabilities are in doubt."""

    level: Literal["good", "weak", "none"]
    message: str  # one sentence
    reasons: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()  # those that the message names
    unsettled: tuple[str, ...] = ()  # the few nodes for which it does not stand

    def __str__(self) -> str:
        return "\n  ".join((self.message, *self.reasons))

    def to_json(self) -> dict[str, Any]:
        doubts = [doubt.name.lower() for doubt in self.doubts]
        return vars(self) | {
            "reasons": list(self.reasons),
            "doubts": doubts,
            "unsettled": list(self.unsettled),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Trust":
        doubts = tuple(Doubt[name.upper()] for name in stored["doubts"])
        reasons, unsettled = tuple(stored["reasons"]), tuple(stored["unsettled"])
        return cls(stored["level"], stored["message"], reasons, doubts, unsettled)


def trust_of(
    fit: Posterior,
    trials: Trials | None,
    verdict: Verdict,
    misfits: list[str] | None,
    diagnoses: list[Diagnosis],
) -> Trust:
    """`misfits` are the predictive checks' warnings. None stands for what did not finish."""
    tests = [] if trials is None else [t for t in (trials.split, trials.control) if t is not None]
    words, doubts = family_of(fit.system).judging.words, _doubts(fit, trials, verdict, misfits)
    failed = [_account(test, words) for test in tests if not test.passed]
    passed = [_account(test, words) for test in tests if test.passed]
    if unsettled := verdict.unsettled_nodes:
        passed.append(disagreement_on(unsettled))
    ties = [one.message for one in diagnoses if one.hiding is Hiding.TIES]
    if not failed and not doubts:
        message = "Trust is good: the log shows a network, and the model reproduces the log."
        if unsettled:
            message = f"{message[:-1]}, but {len(unsettled):,} node(s) are unsettled."
        # What ties hide stays hidden, however well the rest is seen.
        return Trust("good", message, (*passed, *ties), (), unsettled)
    reasons = [reason for found in doubts.values() for reason in found]
    if failed:  # of a network that is not there, it matters little how much is known
        reasons = [*failed, *([] if verdict.good else [verdict.message]), *(misfits or [])]
    hiding = [one for one in diagnoses if one.hiding]
    telling = hiding or diagnoses[: bool(failed)]
    reasons += [one.message for one in telling if one.message not in " ".join(reasons)]
    if not failed:
        named = [f"one {words.whole} {d}" if d is Doubt.TOO_SHORT else d for d in doubts]
        message = f"Trust is weak: {_joined(named)}."
        return Trust("weak", message, (*reasons, *passed), tuple(doubts), unsettled)
    finding, caveats = "the log shows no network", []
    if ties:
        finding, caveats = f"{finding} {Doubt.UNSEEN}", [Doubt.UNSEEN]
    elif hiding:
        finding, caveats = f"{finding}, and {Doubt.TOO_LITTLE}", [Doubt.TOO_LITTLE]
    message = f"Trust is none: {finding}, so do not act on these links."
    return Trust("none", message, tuple(reasons), tuple(caveats))


def disagreement_on(nodes: Sequence[str]) -> str:
    return f"The chains disagree on what {_joined(list(nodes))} depend{'s' * (len(nodes) == 1)} on."


def _doubts(
    fit: Posterior, trials: Trials | None, verdict: Verdict, misfits: list[str] | None
) -> dict[Doubt, list[str]]:
    """Each doubt, with its reasons."""
    doubts, whole = {}, family_of(fit.system).judging.words.whole
    if not fit.model.has_priors:
        doubts[Doubt.UNTESTED] = [
            "That test needs refits, which a model that was written in PyMC does not allow. "
            "ici.reconstruct runs it on the same log under a model file."
        ]
    if (trials is None and fit.model.has_priors) or misfits is None:
        doubts[Doubt.UNFINISHED] = ["`ici check` finishes the tests of trust."]
    if trials is not None and trials.split is None:
        doubts[Doubt.TOO_SHORT] = [
            f"With one {whole}, nothing can be held out to test the links on."
        ]
    if trials is not None and trials.control and trials.control.only_weaker:
        doubts[Doubt.CHANCE] = [
            "Assets that fail to a timetable look linked. Rely on links that explain many outages."
        ]
    if not verdict.mostly_settled:
        doubts[Doubt.UNSETTLED] = [verdict.message]
    if (resolved := share_resolved(fit)) < LEAST_RESOLVED:
        doubts[Doubt.MOSTLY_PRIOR] = [
            f"The log settles only {resolved:.0%} of the prior's doubt about the links."
        ]
    if misfits:
        doubts[Doubt.MISFIT] = misfits
    return doubts


def _account(test: Split | Control, words: Words) -> str:
    if isinstance(test, Split):
        held = (
            f"{test.held:,} held-out {words.held_out_plural if test.held > 1 else words.held_out}"
        )
        verb = f"predict {held}" if test.passed else f"do not predict {held} clearly"
        return (
            f"The links {verb} better than the same background without links (log density "
            f"{test.gain:+,.1f}, standard error {test.error:,.1f})."
        )
    if test.in_control is None:
        return "The log makes no link probable."
    return (
        f"The log shows {test.in_log:,} clear link{'s' * (test.in_log > 1)}. With each node's "
        "record shifted in time, which leaves no true link, it "
        f"{'still ' * (not test.shows_few)}shows "
        f"{test.in_control:,}{', but far weaker' * test.only_weaker}."
    )


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
