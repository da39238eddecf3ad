"""The tests of trust that take refits."""

from collections.abc import Callable
from dataclasses import dataclass

from ici_pymc.analysis.trust.control import Control, control_test, shifted_log
from ici_pymc.analysis.trust.evidence import clear_links
from ici_pymc.analysis.trust.split import Split, split_test
from ici_pymc.families.registry import family_of
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import Budget


@dataclass(frozen=True)
class Trials:
    """None: that test does not apply, or the other had already failed."""

    split: Split | None
    control: Control | None


def run_trials(fit: Posterior, tune: int, seed: int, progress: bool = False) -> Trials:
    """One failed test decides the level, so none is run after it."""
    budgets = family_of(fit.system).judging.trial_budgets(fit, tune)
    model = fit.model.without_suppliers()
    shifted, clear = shifted_log(model, seed), clear_links(fit)
    found_any = round(clear.sum()) > 0
    # Links that the user pinned or mapped leave the log nothing to find, and are no invention.
    given = fit.system.maps or (fit.system.constraints.pinned & fit.is_link).any()
    if shifted and not found_any and not given:
        return Trials(None, Control(0, None))
    with progress_bar(progress) as bar:
        task = bar.add_task("Testing against no network", total=2)
        split = _until_sure(lambda budget: split_test(model, budget, seed), budgets)
        bar.advance(task)
        control = None
        if shifted and found_any and (split is None or split.passed):
            control = _until_sure(lambda budget: control_test(fit, *shifted, budget, seed), budgets)
        bar.advance(task)
    return Trials(split, control)


def _until_sure[T: Split | Control | None](test: Callable[[Budget], T], budgets: list[Budget]) -> T:
    for budget in budgets:
        outcome = test(budget)
        if outcome is None or outcome.beyond_doubt:
            break
    return outcome
