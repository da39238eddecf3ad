"""One level of trust, in plain words, from the tests, the verdict and the predictive checks."""

from dataclasses import dataclass
from typing import Literal

from ici_pymc.analysis.convergence import Verdict
from ici_pymc.analysis.trust.control import Control, control_test
from ici_pymc.analysis.trust.evidence import share_resolved
from ici_pymc.analysis.trust.split import Split, split_test
from ici_pymc.families.cascades.analysis.advice import Cause
from ici_pymc.families.cascades.analysis.refits import refit_length
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.sampling.posterior import Posterior

LEAST_RESOLVED = 0.5
# The phrases of a message. The report knows a stored one by them.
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

    def __str__(self) -> str:
        return "\n  ".join((self.message, *self.reasons))


@dataclass(frozen=True)
class Trials:
    """What the refits showed. None: that test does not apply."""

    split: Split | None
    control: Control | None
    whole: str = "cascade"  # what a split never cuts through


def run_trials(fit: Posterior, tune: int, seed: int, progress: bool = False) -> Trials:
    length = refit_length(fit, tune)
    with progress_bar(progress) as bar:
        task = bar.add_task("Testing against no network", total=2)
        split = split_test(fit.model, length, seed)
        bar.advance(task)
        control = control_test(fit, length, seed)
        bar.advance(task)
    return Trials(split, control)


def trust_of(
    fit: Posterior,
    trials: Trials | None,
    verdict: Verdict,
    misfits: list[str] | None,
    causes: list[Cause],
) -> Trust:
    """`misfits` are the predictive checks' warnings. None stands for what did not finish."""
    tests = [] if trials is None else [t for t in (trials.split, trials.control) if t is not None]
    doubts = _doubts(fit, trials, verdict, misfits)
    failed = [_account(test) for test in tests if not test.passed]
    passed = [_account(test) for test in tests if test.passed]
    if not failed and not doubts:
        # What ties hide stays hidden, however well the rest is seen.
        blind = [cause.message for cause in causes if cause.name == "ties"]
        message = "Trust is good: the log shows a network, and the model reproduces the log."
        return Trust("good", message, (*passed, *blind))
    reasons = [*failed, *(reason for found in doubts.values() for reason in found)]
    if failed:  # of a network that is not there, it matters little how much is known
        reasons = [*failed, *([] if verdict.good else [verdict.message]), *(misfits or [])]
    hiding = [cause for cause in causes if cause.name in ("ties", "too few events")]
    reasons += [
        c.message for c in hiding or causes[: bool(failed)] if c.message not in " ".join(reasons)
    ]
    if not failed:
        return Trust("weak", f"Trust is weak: {_joined(list(doubts))}.", (*reasons, *passed))
    finding = "the log shows no network"
    if any(cause.name == "ties" for cause in hiding):
        finding += f" {UNSEEN}"
    elif hiding:
        finding += f", and {TOO_LITTLE}"
    return Trust("none", f"Trust is none: {finding}, so do not act on these links.", tuple(reasons))


def _doubts(
    fit: Posterior, trials: Trials | None, verdict: Verdict, misfits: list[str] | None
) -> dict[str, list[str]]:
    """Each doubt in a few words, with its reasons."""
    doubts = {}
    if not fit.model.has_priors:
        doubts[UNTESTED] = [
            "That test needs refits, which a model that was written in PyMC does not allow. "
            "ici.reconstruct runs it on the same log under a model file."
        ]
    if (trials is None and fit.model.has_priors) or misfits is None:
        doubts[UNFINISHED] = ["`ici check` finishes the tests of trust."]
    if trials is not None and trials.split is None:
        doubts[f"one {trials.whole} {TOO_SHORT}"] = [
            f"With one {trials.whole}, nothing can be held out to test the links on."
        ]
    if trials is not None and trials.control and trials.control.only_weaker:
        doubts[CHANCE] = [
            "Assets that fail to a timetable look linked. Rely on links that explain many outages."
        ]
    if not verdict.good:
        doubts[UNSETTLED] = [verdict.message]
    if (resolved := share_resolved(fit)) < LEAST_RESOLVED:
        doubts[MOSTLY_PRIOR] = [
            f"The log settles only {resolved:.0%} of the prior's doubt about the links."
        ]
    if misfits:
        doubts[MISFIT] = misfits
    return doubts


def _account(test: Split | Control) -> str:
    if isinstance(test, Split):
        held = f"{test.held:,} held-out {test.unit.format('s' * (test.held > 1))}"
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
