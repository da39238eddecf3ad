"""One verdict on convergence, in plain words."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri  # the chi-square quantile, without scipy.stats's slow import

from ici_pymc.analysis import mixing
from ici_pymc.analysis.parameters import reported_draws
from ici_pymc.families.protocol.thresholds import FALSE_ALARM
from ici_pymc.sampling.posterior import Posterior

MAX_ERROR = 0.025  # Monte Carlo error of a link's probability: what 400 independent draws give
MAX_R_HAT = 1.02  # of a scalar
MIN_ESS = 200  # of a scalar
MIN_DRAWS = 40
# A run that misses those limits still stands if it meets these.
FEW = 0.1  # the share of the nodes that have an unsettled link
ROUGH_R_HAT, ROUGH_ESS = 1.1, 50
STUCK = 0.5  # chains whose probabilities for a link differ by this much are stuck apart


@dataclass(frozen=True)
class Verdict:
    good: bool
    message: str
    max_error: float | None = None  # the largest Monte Carlo error of a link's probability
    max_r_hat: float | None = None  # over the scalars
    min_ess: float | None = None
    stuck_links: tuple[str, ...] = ()  # the worst few
    n_unsettled: int = 0  # links whose error or R-hat is over the limit
    mostly_settled: bool = False  # few nodes have such a link, and no scalar is far from its limits
    unsettled_nodes: tuple[str, ...] = ()  # those few

    def __str__(self) -> str:
        return self.message


def judge(fit: Posterior) -> Verdict:
    links = fit.trace["links"]
    chains, draws = int(links.attrs["chains"]), int(links.attrs["draws"])
    if chains == 1:
        return Verdict(False, "Convergence cannot be judged from one chain. Run 4 (--chains 4).")
    if draws < MIN_DRAWS:
        return Verdict(False, f"Convergence cannot be judged from {draws} draws. Take more.")
    error, r_hat = links["mcse"].to_numpy(), links["r_hat"].to_numpy()
    low, high = links["lowest_chain"].to_numpy(), links["highest_chain"].to_numpy()

    # Both figures are estimates, and the largest of many is large by chance. The limits allow
    # for that. A link that is the same in every draw has neither, and is no alarm.
    per_link = FALSE_ALARM / (np.count_nonzero(error) or 1)
    batches, halves = chains * int(links.attrs["batches"]) - 1, 2 * chains - 1
    error_limit = MAX_ERROR * np.sqrt(chdtri(batches, per_link) / batches)
    draws_per_half = 0.25 / MAX_ERROR**2 / (2 * chains)
    r_hat_limit = np.sqrt(1 + chdtri(halves, per_link) / halves / draws_per_half)
    unsettled = (error > error_limit) | ((r_hat > r_hat_limit) & (high - low > 4 * MAX_ERROR))
    stuck = np.flatnonzero(unsettled & (high - low >= STUCK))
    stuck = stuck[np.argsort((low - high)[stuck], kind="stable")]

    scalars = _scalar_diagnostics(fit)
    faults = []
    if len(stuck):
        faults.append(
            f"the chains are stuck apart on {len(stuck)} link(s), most of all "
            f"{fit.system.link_name(stuck[0])} (probability {low[stuck[0]]:.2f} in one chain, "
            f"{high[stuck[0]]:.2f} in another)"
        )
    elif unsettled.any():
        worst = int(np.argmax(error * unsettled))
        faults.append(
            f"the probabilities of {unsettled.sum()} link(s) are still unsteady, most of all "
            f"{fit.system.link_name(worst)} (Monte Carlo error {error[worst]:.3f})"
        )
    faults += [
        f"{name.replace('_', ' ')} has not settled (R-hat {r:.3f}, {ess:.0f} effective draws)"
        for name, (r, ess) in scalars.items()
        if r > MAX_R_HAT or ess < MIN_ESS
    ]
    message = (
        f"Not converged: {'; '.join(faults)}."
        if faults
        else f"Converged: the {chains} chains agree, and no link's probability has a Monte Carlo "
        f"error above {max(error.max(), 0.001):.3f}."
    )
    targets = np.unique(fit.system.candidates.target[unsettled])
    mostly_settled = len(targets) <= FEW * len(fit.system.nodes) and all(
        r <= ROUGH_R_HAT and ess >= ROUGH_ESS for r, ess in scalars.values()
    )
    return Verdict(
        good=not faults,
        message=message,
        max_error=float(error.max()),
        max_r_hat=max((min(r, 1e9) for r, _ in scalars.values()), default=None),
        min_ess=min((ess for _, ess in scalars.values()), default=None),
        stuck_links=tuple(fit.system.link_name(link) for link in stuck[:20]),
        n_unsettled=int(unsettled.sum()),
        mostly_settled=mostly_settled,
        unsettled_nodes=tuple(fit.system.nodes.names[node] for node in targets) * mostly_settled,
    )


def _scalar_diagnostics(fit: Posterior) -> dict[str, tuple[float, float]]:
    """The rank R-hat and bulk effective sample size of each reported parameter that varies."""
    draws, posterior, found = reported_draws(fit), fit.trace["posterior"], {}
    draws |= {name: posterior[name].to_numpy() for name in fit.model.also_judged}
    for name, values in draws.items():
        if np.ptp(values := values.astype(float)):
            entries = np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)
            varying = entries[np.ptp(entries, axis=(1, 2)) > 0]
            with np.errstate(all="ignore"):
                r_hat = np.max([mixing.r_hat(entry) for entry in varying])
                ess = np.min([mixing.bulk_ess(entry) for entry in varying])
            found[name] = float(r_hat), float(ess)
    return found
