"""Every state behind a tiny log, with its posterior chance. Any move can be checked against it:

    posterior = Enumerated(*with_free_needs(LOG))
    posterior.assert_kept_by(lambda sampler, state: sampler.draw(state))

A state is a network of needs, and for each asset a *story*: its true outages as (start, end, row),
where the row is its number in the log, or NONE. An end after the last tick is open.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import combinations, permutations, product

import numpy as np
from scipy.special import expit
from scipy.stats import chi2

from ici_pymc.families.outages.model.likelihood import (
    buffers_for,
    log_alone,
    log_gain,
    row_inputs_for,
)
from ici_pymc.families.outages.model.needs import KIND, Need, edges_of, needs_array, needs_listed
from ici_pymc.families.outages.model.prior_draws import with_true_times
from ici_pymc.families.outages.model.record import ALIKE, NONE, unlogged_in
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages.tick_by_tick import background_of, last_of_record, rounded_t
from tests.outages.tiny import on_log, rows_of, tiny_model, values_for


def histories(first, stop, blanks):
    """Every way in which one asset, up at first, can spend these ticks."""
    yield ()
    for start in range(first, stop):
        yield ((start, stop - 1, OPEN),)
        ends = [(last, RESTORED) for last in range(start, stop)] + [(start, UNKNOWN)] * blanks
        for last, state in ends:
            for rest in histories(last + 1, stop, blanks):
                yield ((start, last, state), *rest)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [(items[0],), *rest]
        for place, group in enumerate(rest):
            yield [(items[0], *group), *rest[:place], *rest[place + 1 :]]


def chance_of_blanks(states, blank):
    return math.prod(blank if state == UNKNOWN else 1 - blank for state in states)


def assert_as_often(counts, chances, level=0.001):
    """Pearson's test. What is rare, or has no chance listed, makes one cell. Returns the others'
    number."""
    total = counts.total()
    cells = [(counts[key], total * chance) for key, chance in chances.items()]
    cells = [(count, expected) for count, expected in cells if expected > 10 or count > 25]
    seen, expected = np.transpose([*cells, total - np.sum(cells, axis=0)])
    misfit = ((seen - expected) ** 2 / np.append(expected[:-1], max(expected[-1], 1))).sum()
    assert chi2.sf(misfit, len(cells)) > level, f"seen and expected: {seen}, {expected.round()}"
    return len(cells)


def assert_visited_as_likely(model, values, names, move, count, seed=0):
    """A chain of `move(sampler, state, rng)` must visit the values of some arrays as often as the
    model's log-probability says. It must forget its state from one call to the next. Returns the
    values that it visited."""
    rng, seen, counts = np.random.default_rng(seed), {}, Counter()
    sampler = OutageSampler(model, [prior.name for prior in model.parameters])
    state = sampler.start(rng, 0, values)
    for _ in range(count):
        move(sampler, state, rng)
        key = b"".join(state.values[name].tobytes() for name in names)
        counts[key] += 1
        seen.setdefault(key, state.values | {name: state.values[name].copy() for name in names})
    logs = np.array([model.log_prior(one) + model.log_likelihood(one) for one in seen.values()])
    assert np.isfinite(logs).all()
    chances = np.exp(logs - logs.max())
    common = np.array(list(counts.values())) > 10  # rare states may never have come up
    chances *= np.compress(common, list(counts.values())).sum() / count / chances[common].sum()
    assert assert_as_often(counts, dict(zip(seen, chances, strict=True))) > 10
    return list(seen.values())


def chance_of_story(model, values, node, story):
    """That an asset's true outages leave just its rows in the log, given which ends are blank."""
    line, chance = model.timeline, 1.0
    share, rows = expit(values.get("clock_logit", -np.inf)), rows_of(line)
    log_scale = values.get("clock_log", 0.0)

    def off_by(ticks, log_scale):
        return share * rounded_t(ticks, math.exp(log_scale)) + (1 - share) * (ticks == 0)

    # Polya's urn: each outage that is lost makes the loss of the next one likelier.
    urn = ALIKE * expit(values["lost_logit"] * np.array([-1, 1]))
    monitored = model.system.nodes.monitored
    for start, end, row in story:
        if monitored is None or monitored[node]:
            chance *= urn[int(row == NONE)] / urn.sum()
            urn[int(row == NONE)] += 1
        if row != NONE:
            _, out, restored, state = rows[row]
            is_open = end > last_of_record(line, start)
            chance *= off_by(out - start, log_scale)
            if state == RESTORED:
                chance *= off_by(restored - end, log_scale + values.get("clock_end_effect", 0.0))
            chance *= state == UNKNOWN or is_open == (state == OPEN)
    return chance


def stories_of(model, node):
    """In a log of one record. An asset's true outages come in the order of its rows."""
    line = model.timeline
    rows = range(*line.outages.first_row[node : node + 2])
    for history in histories(0, line.n_ticks, False):
        for places in combinations(range(len(history)), len(rows)):
            row_at = dict(zip(places, rows, strict=True))
            yield tuple(
                (start, last + (state == OPEN), row_at.get(place, NONE))
                for place, (start, last, state) in enumerate(history)
            )


def latent_of(model, stories):
    """A draw's arrays, from each asset's story."""
    latent = model.records.nothing_filled_in()
    outages = [(node, *outage) for node, story in enumerate(stories) for outage in story]
    for _, start, end, row in outages:
        if row != NONE:
            latent["times"][row] = start, end
    lost = [outage[:3] for outage in outages if outage[3] == NONE]
    latent["unlogged"][: len(lost)] = np.reshape(lost, (-1, 3))
    return latent


def stories_in(model, values):
    outages = [(*lost, NONE) for lost in unlogged_in(values).tolist()]
    for row, times in enumerate(values["times"].tolist()):
        outages.append((int(model.timeline.outages.node[row]), *times, row))
    nodes = range(model.timeline.n_nodes)
    return [tuple(sorted(one[1:] for one in outages if one[0] == node)) for node in nodes]


def with_free_needs(rows, n_nodes=3, ticks=3, clock_error=False, **given):
    """Arguments of `Enumerated` under which every network is listed: all needs act at once."""
    model = tiny_model(
        n_nodes, density={"value": 0.4}, leak={"storms": False},
        needs={"sometimes": False, "switching": False}, records={"clock_error": clock_error},
    )  # fmt: skip
    model = on_log(model, [ticks], rows)
    values = values_for(model, **{"instant_logit": 25.0, "redundancy_log": [0, 0]} | given)

    def needs_of(node):
        for size in range(n_nodes):
            for providers in combinations(sorted(set(range(n_nodes)) - {node}), size):
                for groups in partitions(providers):
                    for kinds in product(model.parts.mechanism.kinds, repeat=len(groups)):
                        yield [Need(node, *need) for need in zip(groups, kinds, strict=True)]

    every = product(*map(needs_of, range(n_nodes)))
    return model, values, [[need for own in needs for need in own] for needs in every]


class Enumerated:
    """The parameters and storms are those of `values`. So are the needs, unless `networks` lists
    the choices. `chances` has an axis for the network, and one for each asset's story."""

    def __init__(self, model, values, networks=None):
        self.model, self.values = model, with_true_times(model, values)
        nodes = range(model.timeline.n_nodes)
        self.stories = [
            [s for s in stories_of(model, node) if chance_of_story(model, values, node, s)]
            for node in nodes
        ]
        self.networks, log_prior = [values["needs"]], [0.0]
        if networks is not None:
            every = [needs_array(len(nodes), listed) for listed in networks]
            log_prior = [model.log_prior(self.values | {"needs": needs}) for needs in every]
            self.networks = [every[i] for i in np.flatnonzero(np.isfinite(log_prior))]
        self.log_likelihood = self._log_likelihoods()
        logs = (self.log_likelihood.T + np.extract(np.isfinite(log_prior), log_prior)).T
        self.chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()

    def _log_likelihoods(self):
        """An asset's term depends only on its own story and its providers'. For the kernels, each
        story is an asset of one large system."""
        model, values = self.model, self.values
        told = [(node, story) for node, stories in enumerate(self.stories) for story in stories]
        rows = [(n, *one[:2], RESTORED) for n, (_, story) in enumerate(told) for one in story]
        rows = replace(model.timeline, n_nodes=len(told)).with_rows(*np.transpose(rows)).outages
        damage, ticks = cache(background_of(model, values)), range(model.timeline.n_ticks)
        hazards = [damage(told[n][0], tick) for n, tick in zip(rows.node, rows.start, strict=True)]
        given = row_inputs_for(rows, model.laws(values), np.array(hazards))
        buffers, sizes = buffers_for(rows), list(map(len, self.stories))
        first = np.cumsum([0, *sizes]).tolist()
        alone = [
            log_alone(number, given)
            - sum(damage(node, t) for t in ticks if not any(a <= t <= b for a, b, _ in story))
            + math.log(chance_of_story(model, values, node, story))
            for number, (node, story) in enumerate(told)
        ]

        @cache
        def term(node, needs):
            own = needs_array(len(sizes), needs)[node]
            is_provider = own[:, :KIND] != NONE
            providers = own[:, :KIND][is_provider].astype(int).tolist()
            logs = np.empty([n if j in (node, *providers) else 1 for j, n in enumerate(sizes)])
            for place in np.ndindex(logs.shape):
                own[:, :KIND][is_provider] = [first[k] + place[k] for k in providers]
                number = first[node] + place[node]
                logs[place] = alone[number] + log_gain(number, own, given, buffers)
            return logs

        return np.array([
            sum(term(j, tuple(n for n in needs if n.target == j)) for j in range(len(sizes)))
            for needs in map(needs_listed, self.networks)
        ])  # fmt: skip

    def values_at(self, place):
        stories = [own[number] for own, number in zip(self.stories, place[1:], strict=True)]
        needs = self.networks[place[0]].copy()
        return self.values | latent_of(self.model, stories) | {"needs": needs}

    def place_of(self, values):
        """A state that is not listed has no chance, and raises an error."""
        network = [needs.tobytes() for needs in self.networks].index(values["needs"].tobytes())
        return network, *map(list.index, self.stories, stories_in(self.model, values))

    def draw_places(self, count, rng):
        drawn = rng.choice(self.chances.size, count, p=self.chances.ravel())
        return np.transpose(np.unravel_index(drawn, self.chances.shape)).tolist()

    def assert_kept_by(self, move, starts=1_000, seed=0):
        """`move(sampler, state)` changes states that are drawn from the posterior, and they must
        stay so distributed. It need not reach every state, but must change a tenth of them. The
        more often it repeats its step, the smaller a fault that shows."""
        model, rng = self.model, np.random.default_rng(seed)
        sampler = OutageSampler(model, [prior.name for prior in model.parameters])
        before, after = self.draw_places(starts, rng), []
        for place in before:
            state = sampler.start(rng, 0, self.values_at(place))
            move(sampler, state)
            assert (state.edges == edges_of(state.values["needs"], model.system.candidates)).all()
            after.append(self.place_of(state.values))
        assert (np.array(before) != after).any(axis=1).mean() > 0.1
        views = list(self._views())
        for view in views:
            labels = np.broadcast_to(view, self.chances.shape)
            chances = dict(enumerate(np.bincount(labels.ravel(), self.chances.ravel())))
            assert_as_often(Counter(labels[place] for place in after), chances, 0.001 / len(views))

    def _views(self):
        """Ways to number the states, from each on its own to coarse ones in which a slight but
        steady fault adds up."""
        shape, nodes = self.chances.shape, range(len(self.stories))
        _, *stories = axes = np.indices(shape, sparse=True)
        yield np.arange(self.chances.size).reshape(shape)
        yield from axes
        lost = []
        for own, axis in zip(self.stories, stories, strict=True):
            lost.append(np.array([sum(one[2] == NONE for one in story) for story in own])[axis])
            yield np.array([sum(b - a for a, b, _ in story) for story in own])[axis]
        yield sum(lost)
        for source, target in permutations(nodes, 2):
            linked = np.array([source in needs[target, :, :KIND] for needs in self.networks])
            yield 2 * lost[source] + linked[axes[0]]
