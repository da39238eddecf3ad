"""One draw of one chain of the model of outages."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ici_pymc.compiled import random_state, uniform
from ici_pymc.model.parameters import Normal
from ici_pymc.model.supply import storms
from ici_pymc.model.supply.coincidences import linger_of
from ici_pymc.model.supply.likelihood import given_for, log_rows, work_for
from ici_pymc.model.supply.model import Hazards, OutageModel
from ici_pymc.model.supply.need_prior import log_prior_of_needs
from ici_pymc.model.supply.needs import edges_of, needs_of_pinned
from ici_pymc.sampling.state import ChainState, WarmStart
from ici_pymc.sampling.supply.background import update_background
from ici_pymc.sampling.supply.need_moves import Links, move_needs, turn_links
from ici_pymc.sampling.supply.storm_moves import ground_for, move_storms

CERTAIN = 1e6  # the logit that stands for a pinned link
PROPOSALS = 40  # per asset and draw, on average
LEAST_SHARE = 0.3  # of those, for an asset whose needs warm-up found settled
START_SD = 0.3  # of each prior's own
# Shares of warm-up. Until the first, only needs are sought, so that storms do not get in ahead of
# them, and a provider has no more outages than its dependant, so that branches grow the right way
# up. From the second on, the links that come and go are noted, and later get more proposals.
SEARCH, NOTING = 0.1, 0.3
ACCEPTANCE = 0.4  # what warm-up tunes the steps of the shared parameters to
UNTEMPERED = np.ones(1)


class OutageSampler:
    statistics = ("need_acceptance", "turn_acceptance", "storm_count")
    mix: Mapping[str, float] | None = None
    n_spreads = 0

    def __init__(self, model: OutageModel, fixed: Sequence[str] = ()) -> None:
        """The `fixed` parameters keep their values, so that another step can move them."""
        self.model, self.fixed = model, frozenset(fixed)
        _, mechanism, damage, restoration, stamps = model.parts
        of_storms = [p for p in damage.parameters if p.name.startswith("storm_")]
        of_rows = mechanism.of_rows + restoration.of_rows + stamps.of_rows
        self.walked = {"rows": of_rows, "needs": mechanism.of_needs, "storms": of_storms}
        self.n_steps = sum(prior.size for group in self.walked.values() for prior in group)
        self.work = work_for(model.timeline.outages)
        self.linger, self.suspicion = linger_of(model.timeline), model.coincidences.suspicion

    def start(
        self, rng: np.random.Generator, tune: int, given: Mapping[str, Any] = {}
    ) -> ChainState:
        model, damage = self.model, self.model.parts.background
        values = model.draw_values(rng, START_SD, given)
        values.setdefault("needs", needs_of_pinned(model.system, model.records.reach))
        values.setdefault("storms", np.zeros((damage.room, len(storms.FIELDS))))
        edges = edges_of(values["needs"], model.system.candidates)
        # The step of each shared parameter, and then how often each link came or went.
        tuning = np.append(np.full(self.n_steps, 0.3), np.zeros(len(edges)))
        return ChainState(edges, values, None, random_state(rng), tune, tuning=tuning)

    def warm_start(self, state: ChainState, earlier: WarmStart) -> None:
        state.edges, state.values = earlier.edges, state.values | earlier.values

    def draw(self, state: ChainState) -> dict[str, float]:
        """Advance `state` in place, and return the statistics."""
        model, values, work = self.model, state.values, self.work
        rng = np.random.default_rng(int(uniform(state.random) * 2**52))
        progress = state.iteration / state.tune if state.iteration < state.tune else 1.0
        hazards = model.hazards(values)
        statistics = self._move_needs(state, hazards, progress, rng)
        self._walk_shared(state, hazards, progress < 1, rng)
        log_rows(values["needs"], model.given(values, hazards), work)
        if model.parts.background.classes and progress >= SEARCH / 2:
            self.move_storms(values, hazards, state.random)
            hazards = model.hazards(values)
        update_background(model, values, hazards, work, rng)
        if progress >= SEARCH / 2:
            model.parts.links.redraw(values, state.edges, state.random)
        state.iteration += 1
        n_storms = float(np.count_nonzero(values["storms"][:, storms.LENGTH]))
        return statistics | {"storm_count": n_storms}

    def record(self, state: ChainState, statistics: dict[str, float]) -> dict[str, Any]:
        """What a draw leaves in the trace, beside its values."""
        model, values = self.model, state.values
        lp = model.log_prior(values) + model.log_likelihood(values, self.work)
        return statistics | {"log_posterior": lp}

    def move_storms(self, values: dict[str, Any], hazards: Hazards, random: np.ndarray) -> None:
        line = self.model.timeline
        calm = hazards.rate[line.outages.node] * hazards.cycle
        ground = ground_for(line.outages, line.by_time, self.work, calm, hazards.storm)
        proposals = 100 + int((ground.anchors[-1]) * 2)
        sky = self.model.parts.background.sky(values)
        move_storms(values["storms"], proposals, sky, ground, UNTEMPERED, random)

    def _move_needs(
        self, state: ChainState, hazards: Hazards, progress: float, rng: np.random.Generator
    ) -> dict[str, float]:
        model, values = self.model, state.values
        assert state.tuning is not None
        candidates, flips = model.system.candidates, state.tuning[self.n_steps :]
        logit = np.clip(model.link_logits(values), -CERTAIN, CERTAIN)
        if progress < SEARCH:
            outages = np.diff(model.timeline.outages.first_row)
            upward = outages[candidates.source] > outages[candidates.target]
            logit[upward & (state.edges == 0)] = -CERTAIN
        favour = np.minimum(flips, 4.0)
        restless = np.bincount(candidates.target, np.sqrt(favour), candidates.n_nodes)
        share = restless / restless.mean() if restless.any() else np.ones(len(restless))
        proposals = (PROPOSALS * (LEAST_SHARE + (1 - LEAST_SHARE) * share)).astype(np.int64)
        links = Links(
            candidates.into_start, candidates.source, logit, np.exp(0.5 * np.minimum(logit, 0)),
            self.suspicion, favour, self.linger,
        )  # fmt: skip
        needs, prior = values["needs"], model.parts.mechanism.prior(values)
        given, holder = model.given(values, hazards), np.arange(len(needs))
        moved = move_needs(needs, proposals, links, prior, given, self.work, 1.0, state.random)
        turned = turn_links(
            needs, 2 * len(needs), links, prior, hazards, given, self.work, holder, state.random
        )
        for name in {"rate_effect", "weakness_effect"} & values.keys():
            values[name] = values[name][holder]
        before, state.edges = state.edges, edges_of(needs, candidates)
        if NOTING <= progress < 1:
            flips += before != state.edges
        return {
            "need_acceptance": moved[1] / max(moved[0], 1),
            "turn_acceptance": turned[1] / max(turned[0], 1),
        }

    def _walk_shared(
        self, state: ChainState, hazards: Hazards, tuning: bool, rng: np.random.Generator
    ) -> None:
        model, values, rows = self.model, state.values, self.model.timeline.outages
        assert state.tuning is not None
        background, (_, mechanism, damage, _, _) = hazards.at_rows(rows.node), model.parts
        terms: dict[str, Callable[[], float]] = {
            "rows": lambda: log_rows(
                values["needs"], given_for(rows, model.laws(values), background), self.work
            ),
            "needs": lambda: log_prior_of_needs(values["needs"], mechanism.prior(values)),
            "storms": lambda: storms.log_prior_of_storms(damage.sky(values), values["storms"]),
        }
        steps, number = state.tuning, 0
        for name, group in self.walked.items():
            now = terms[name]() if group else 0.0
            for prior, index in _scalars(group):
                old, step = values[prior.name], steps[number] * rng.normal()
                values[prior.name] = new = np.array(old, float)
                new[index] += step
                then = terms[name]()
                change = (
                    then - now + prior.log_density(new, values) - prior.log_density(old, values)
                )
                if accepted := change > -rng.exponential():
                    now = then
                else:
                    values[prior.name] = old
                if tuning:
                    steps[number] *= math.exp(
                        (accepted - ACCEPTANCE) / (1 + state.iteration) ** 0.3
                    )
                number += 1


def _scalars(priors: Sequence[Normal]) -> Iterator[tuple[Normal, Any]]:
    for prior in priors:
        for index in range(prior.size) if prior.dim else [()]:
            yield prior, index


def effort_of(model: OutageModel) -> int:
    """What a draw costs, in the run loop's unit of about 20 ns."""
    rows, n_nodes = len(model.timeline.outages.start), len(model.system.nodes)
    return 200_000 + 300 * rows + 1_000 * n_nodes + 2 * len(model.system.candidates)
