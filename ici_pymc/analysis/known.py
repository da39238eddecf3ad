"""Warnings of pinned and forbidden links that the log contradicts."""

import numpy as np

from ici_pymc.analysis.links import link_evidence
from ici_pymc.families.registry import family_of
from ici_pymc.sampling.posterior import Posterior

MOST_DESCRIBED = 5
MOST_NAMED = 200


def contradictions(fit: Posterior) -> list[str]:
    """Those that the draws show, the clearest case first."""
    if not _has_known_links(fit):
        return []
    return described(fit, family_of(fit.system).judging.contradicted(fit))


def contradictions_by_refit(fit: Posterior, seed: int) -> list[str]:
    if not _has_known_links(fit):
        return []
    return described(fit, family_of(fit.system).judging.contradicted_by_refit(fit.model, seed))


def _has_known_links(fit: Posterior) -> bool:
    constraints = fit.system.constraints
    return bool(((constraints.pinned | constraints.forbidden) & fit.is_link).any())


def described(fit: Posterior, links: np.ndarray) -> list[str]:
    system, unless = fit.system, family_of(fit.system).judging.words.unless_pinned
    found, others = list[str](), list[str]()
    for link in links[:MOST_NAMED]:
        source = system.nodes.names[system.candidates.source[link]]
        target = system.nodes.names[system.candidates.target[link]]
        kind = "pinned" if system.constraints.pinned[link] else "forbidden"
        if len(found) == MOST_DESCRIBED:
            others.append(f"{source} -> {target} ({kind})")
            continue
        evidence = link_evidence(fit)
        followed, stayed_up = evidence.explains[link], evidence.survived[link]
        cause = (
            f"after {source} failed, {target} stayed up {stayed_up:,} time(s) and followed "
            f"{followed:,} time(s){unless}"
            if kind == "pinned"
            else f"{target} followed {source} {followed:,} time(s), which this link would explain "
            "far better than any other cause"
        )
        remedy = (
            "leave out --map-exact" if np.isnan(system.stated[link]) else "take it out of --known"
        )
        found.append(
            f"The log contradicts the {kind} link {source} -> {target}: {cause}. Check it, or "
            f"{remedy}."
        )
    if others:
        more = f", and {len(links) - MOST_NAMED:,} others" if len(links) > MOST_NAMED else ""
        found.append(f"The log also contradicts these known links: {', '.join(others)}{more}.")
    return found
