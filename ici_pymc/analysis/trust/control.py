"""Does the model find as many links once each node's record is shifted in time?"""

from dataclasses import dataclass

import numpy as np

from ici_pymc.analysis.refits import fitted
from ici_pymc.analysis.trust.evidence import clear_links
from ici_pymc.families.protocol.variants import with_settings
from ici_pymc.families.registry import family_of
from ici_pymc.logs.shifting import Shifts
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import Budget
from ici_pymc.system.spec import Rules

ABOUT_AS_MANY = 0.5
FAR_WEAKER = 0.5
HARDLY_ANY = 0.1


@dataclass(frozen=True)
class Control:
    in_log: int  # clear links
    in_control: int | None  # None: the log has none, so no control was needed
    far_weaker: bool = False  # whether the control's links are, beside the log's strongest

    @property
    def passed(self) -> bool:
        return self.shows_few or self.far_weaker

    @property
    def beyond_doubt(self) -> bool:
        return self.in_control is not None and self.in_control < HARDLY_ANY * self.in_log

    @property
    def only_weaker(self) -> bool:
        return self.far_weaker and not self.shows_few

    @property
    def shows_few(self) -> bool:
        return self.in_control is not None and self.in_control < ABOUT_AS_MANY * self.in_log


def shifted_log(model: Model, seed: int) -> tuple[Model, Shifts] | None:
    """None for a log with no time line, or one too short for a shift to undo a link."""
    judging = family_of(model.system).judging
    # Rules would force links on a log that has none.
    free = with_settings(judging.for_trials(model)[0], rules=Rules())
    return judging.shifted(free, np.random.default_rng(seed))


def control_test(
    fit: Posterior, shifted: Model, shifts: Shifts, budget: Budget, seed: int
) -> Control:
    """For a fit with clear links."""
    judging, in_log = family_of(fit.system).judging, clear_links(fit)
    if (model := judging.with_own_candidates(shifted)) is None:
        return Control(round(in_log.sum()), 0)
    candidates = model.system.candidates
    apart = ~shifts.aligned(candidates.source, candidates.target)
    in_control = clear_links(fitted(model, budget, seed)) * apart
    own, rival = judging.link_strength(fit.model), judging.link_strength(model)
    far_weaker = (
        own is not None
        and rival is not None
        and rival[in_control > 0].max(initial=0) < FAR_WEAKER * own[in_log > 0].max()
    )
    return Control(round(in_log.sum()), round(in_control.sum()), bool(far_weaker))
