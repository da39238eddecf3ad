"""The table of needs, and what the need behind each link of a network is like."""

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.drawn_needs import (
    DrawnNeeds,
    distinct_rows,
    drawn_needs,
    model_of,
    tests_of,
)
from ici_pymc.families.outages.analysis.durations import spoken_backup, unit_of
from ici_pymc.families.outages.model.needs import FOLLOWS, MOST_PROVIDERS
from ici_pymc.families.outages.model.record import unlogged_in
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.thresholds import SURE, THRESHOLD
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.sampling.posterior import Posterior

LEAST_SHOWN = 0.05
ANOTHER = -2  # in place of partners of which none is probable enough to name
PROVIDERS = [f"provider_{place + 1}" for place in range(MOST_PROVIDERS)]
BACKUPS = {"backup": 0.5, "backup_low": 0.025, "backup_high": 0.975}
OF_LINKS = ("need", "redundant", *BACKUPS, "backup_unit")
FEWEST_MEETINGS = 5  # of two needs in one draw, expected by chance, for their absence to tell


def need_table(fit: Posterior, supported: np.ndarray) -> pd.DataFrame:
    """By asset, with each need's most probable form first and its rivals after it.

    `supported` is a mask of the candidates.
    """
    line, drawn = _with_suppliers_outages(fit), drawn_needs(fit)
    forms = _with_rare_partners_pooled(fit, drawn)
    shown = (forms.probability >= LEAST_SHOWN)[forms.distinct]
    wanted = np.bincount(drawn.distinct[shown], minlength=len(drawn.target)) > 0
    mechanism = model_of(fit).parts.mechanism
    chances = np.array([mechanism.chances(draw.values) for draw in fit.draws(drawn.n_draws)])
    each = pd.DataFrame(tests_of(fit, line, drawn, wanted)._asdict()).assign(
        chance=chances[drawn.draw, drawn.kind],
        switched=drawn.switched,
        switch_time=np.where(drawn.switched > 0, drawn.switch_time * unit_of(line)[1], np.nan),
        comes_back=FOLLOWS[drawn.kind] if (line.outages.state == RESTORED).any() else np.nan,
    )
    by_form = each[shown].astype(float).groupby(forms.distinct[shown])
    means, counts = by_form.mean(), by_form[["followed", "survived"]].median().astype(np.int64)
    form = means.index.to_numpy()
    probability, providers = forms.probability[form], forms.providers[form]
    backups, names = _backups(fit, forms, form), np.array([*fit.system.nodes.names, None], object)
    first_link = fit.system.candidates.find(providers[:, 0], forms.target[form])
    status = np.select(
        [means["idle"] > 0.5, (probability >= SURE) & supported[first_link]],
        ["never tested", "supported"],
        "uncertain",
    )
    table = pd.DataFrame(
        {
            "node": names[forms.target[form]],
            "need": _numbered(forms, form),
            "providers": [_either(row, names) for row in providers.tolist()],
            "redundant": providers[:, 1] != -1,
            "probability": probability,
            "status": status.astype(object),
            "backup_time": [spoken_backup(*row) for row in backups.itertuples(index=False)],
            **{name: means[name].to_numpy() for name in ("chance", "comes_back")},
            **{name: column.to_numpy() for name, column in (*counts.items(), *backups.items())},
            **dict(zip(PROVIDERS, names[np.maximum(providers, -1)].T, strict=True)),
            "switched": means["switched"].to_numpy(),
            "switch_time": by_form["switch_time"]
            .median()
            .where(means["switched"] >= LEAST_SHOWN)
            .to_numpy(),
        }
    )
    return table.iloc[np.lexsort((-probability, table["need"], forms.target[form]))].reset_index(
        drop=True
    )


def _with_suppliers_outages(fit: Posterior) -> Timeline:
    """The log, and in place of the made-up suppliers' rows their outages in one draw."""
    line, drawn = model_of(fit).timeline, unlogged_in(fit.draws(1)[0].values)
    drawn, rows = drawn[fit.system.nodes.is_supplier[drawn[:, 0]]], line.outages
    logged = np.column_stack((rows.node, rows.start, rows.last, rows.state))
    node, start, end, state = np.vstack((logged, np.insert(drawn, 3, RESTORED, axis=1))).T
    return line.with_rows(node, start, end, state, as_logged=False)


def needs_of_links(fit: Posterior, links: pd.DataFrame) -> pd.DataFrame:
    """`links` with the most probable need that each lies in. Links into one target that have the
    same `need` are alternatives. A link that is in no stored draw has blanks."""
    forms, names = _with_rare_partners_pooled(fit, drawn_needs(fit)), fit.system.nodes.index
    form, place = np.nonzero(forms.providers >= 0)
    held = pd.DataFrame(
        {"source": forms.providers[form, place], "target": forms.target[form], "form": form}
    )
    held = held.iloc[np.argsort(-forms.probability[form], kind="stable")]
    held = held.drop_duplicates(["source", "target"])
    ends = pd.DataFrame({end: [names[n] for n in links[end]] for end in ("source", "target")})
    found = ends.astype(np.int64).reset_index().merge(held).set_index("index")
    form = found["form"].to_numpy()
    rank = pd.Series(np.argsort(np.argsort(-forms.probability, kind="stable"))[form], found.index)
    described = _backups(fit, forms, form).set_axis(found.index)
    described["need"] = rank.groupby(found["target"]).rank(method="dense").astype("Int64")
    described["redundant"] = pd.array(forms.providers[form, 1] != -1, "boolean")
    described = described[list(OF_LINKS)].reindex(range(len(links))).set_axis(links.index)
    return links.assign(**dict(described.items()))


def _with_rare_partners_pooled(fit: Posterior, drawn: DrawnNeeds) -> DrawnNeeds:
    """A provider can be sure while each of its possible partners is too rare to show. Such needs
    become one: the providers that are probable, or else the likeliest, and ANOTHER."""
    providers, listed = drawn.providers, drawn.providers >= 0
    links = fit.system.candidates.find(np.maximum(providers, 0), drawn.target[:, None])
    belief = np.where(listed, fit.probability[links], -1.0)
    order = np.argsort(-belief, axis=1, kind="stable")
    n_named = np.clip((belief >= THRESHOLD).sum(axis=1), 1, listed.sum(axis=1) - 1)[:, None]
    places, beyond = np.arange(MOST_PROVIDERS), len(fit.system.nodes)
    named = np.sort(np.where(places < n_named, np.take_along_axis(providers, order, 1), beyond))
    pooled = np.select([places < n_named, places == n_named], [named, ANOTHER], -1)
    rare = (drawn.probability < LEAST_SHOWN) & listed[:, 1]
    keys = np.column_stack((drawn.target, np.where(rare[:, None], pooled, providers)))
    first, form = distinct_rows(keys)
    return drawn._replace(
        target=keys[first, 0], providers=keys[first, 1:], distinct=form[drawn.distinct]
    )


def _backups(fit: Posterior, forms: DrawnNeeds, form: np.ndarray) -> pd.DataFrame:
    """Over the draws that hold each need. One with no backup counts as 0."""
    unit, per_tick = unit_of(model_of(fit).timeline)
    by_form = pd.Series(forms.backup * per_tick).groupby(forms.distinct)
    found = {name: by_form.quantile(level).to_numpy()[form] for name, level in BACKUPS.items()}
    return pd.DataFrame(found).assign(backup_unit=unit)


def _numbered(forms: DrawnNeeds, form: np.ndarray) -> np.ndarray:
    """From 1 for each asset. A form takes the number of a likelier one that it is a rival of: they
    have a provider in common, or the draws that hold one shun the other."""
    order = np.argsort(forms.distinct, kind="stable")
    starts = np.searchsorted(forms.distinct[order], [form, form + 1])
    numbers = np.zeros(len(form), np.int64)
    taken: dict[int, list[tuple[set[int], set[int]]]] = {}
    for row in np.argsort(-forms.probability[form], kind="stable").tolist():
        providers = set(forms.providers_of(form[row]))
        draws = set(forms.draw[order[starts[0, row] : starts[1, row]]].tolist())
        earlier = taken.setdefault(forms.target[form[row]], [])
        sharing = (i for i, (theirs, _) in enumerate(earlier) if providers & theirs)
        shunned = (i for i, (_, held) in enumerate(earlier) if _shun(draws, held, forms.n_draws))
        number = next(sharing, next(shunned, len(earlier)))
        if number == len(earlier):
            earlier.append((providers, set()))
        earlier[number][1].update(draws)
        numbers[row] = number + 1
    return numbers


def _shun(draws: set[int], others: set[int], n_draws: int) -> bool:
    by_chance = len(draws) * len(others) / n_draws
    return by_chance >= FEWEST_MEETINGS and len(draws & others) <= by_chance / 2


def _either(providers: list[int], names: np.ndarray) -> str:
    return " or ".join("another" if k == ANOTHER else names[k] for k in providers if k != -1)
