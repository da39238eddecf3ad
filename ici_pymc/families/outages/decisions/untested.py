"""A warning, or None, about how far an answer rests on links that the log never tested."""

import numpy as np

from ici_pymc.analysis.links import never_tested
from ici_pymc.decisions.untested import NOTABLE, of_links
from ici_pymc.families.outages.decisions.forward import Downs, Plant, blows_of, run_forward
from ici_pymc.families.outages.decisions.outlook import Outlook, new_seed
from ici_pymc.families.outages.model.needs import KIND

MOST_DRAWS = 100
RUNS = 2_000
FEWEST_FAILURES = 0.1  # per run; an answer of "next to nothing" leans on no link


def of_failures(
    outlook: Outlook,
    failing: np.ndarray,
    duration: float | None,
    subject: str,
    rng: np.random.Generator,
    *,
    at_once: bool = False,
    only: int | None = None,
) -> str | None:
    """For the failure of each of these assets, or of all `at_once`: the share of what follows, or
    of the outages of `only` one asset, that goes when the needs with untested links never fail."""
    fit, candidates = outlook.fit, outlook.fit.system.candidates
    untested = np.flatnonzero(never_tested(fit) & (fit.probability > 0))
    draws, used, whole, rest = outlook.spaced(MOST_DRAWS), np.zeros(len(candidates)), 0, 0
    runs = max(RUNS // (len(draws) * (1 if at_once else max(len(failing), 1))), 1)

    def following(plant: Plant, seed: int) -> Downs:
        downs = run_forward(plant, blows, seed)
        return downs.where((downs.need >= 0) & (True if only is None else downs.node == only))

    for plant in map(outlook.plant, draws if len(untested) else ()):
        blows, seed = outlook.lone_failures(plant, failing, runs, duration, rng), new_seed(rng)
        if at_once:
            blows = blows_of(blows.run % runs, *blows[1:])
        safe = outlook.needs_with(plant, untested)
        whole += len(following(plant, seed).run)
        rest += len(following(plant._replace(extra=np.where(safe, np.inf, 0)), seed).run)
        downs = run_forward(plant, blows, seed)
        downs = downs.where((downs.need >= 0) & safe[downs.need])
        outage, place = np.nonzero(plant.needs[downs.need, :KIND] >= 0)
        providers = plant.needs[downs.need[outage], place].astype(int)
        np.add.at(used, candidates.find(providers, downs.node[outage]), 1)
    if whole - rest > NOTABLE * whole and whole > FEWEST_FAILURES * runs * len(draws):
        link = fit.system.link_name(untested[used[untested].argmax()])
        return (
            "This answer leans on links that the log never tested, such as "
            f"{link}: they account "
            f"for {1 - rest / whole:.0%} of {subject}. Only the model's prior speaks for them."
        )
    leaving = np.isin(candidates.source, failing) & fit.is_link & ~fit.system.constraints.forbidden
    if at_once and never_tested(fit)[leaving].all():
        return of_links(fit, np.flatnonzero(leaving), "that could pass this failure on")
    return None
