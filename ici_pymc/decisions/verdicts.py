"""Record by record, where a map and a fit differ, and what a false record should have been."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.model.links.misdrawn import REACH_PRIOR, log_chances, stand_ins
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.maps import Map

ENDS = ["source", "target"]
COUNTS = {"explains": "Int64", "survived": "Int64"}
LEAST_NAMED = 0.25  # the probability of a provider that is named in place of another
# For a map that the fit did not see: the shares of true, baseless and misdrawn records to expect,
# that of omitted links, and the number of records that these guesses count for.
USUAL, USUALLY_OMITTED, GUESSED = np.array([0.85, 0.1, 0.05]), 0.1, 5.0
ROUNDS, PRIOR_DRAWS = 30, 8
RIDDEN_OUT = 3  # a record is idle if its target rode out so many outages for each that it shared


class Verdicts(NamedTuple):
    findings: pd.DataFrame  # what the map probably lacks, and the records that the log doubts
    untested: pd.DataFrame  # the records that it can neither confirm nor refute


def verdicts(
    forecaster: Forecaster, map_: Map, edges: pd.DataFrame, on_file: pd.DataFrame
) -> Verdicts:
    """`edges` is the table of links within what the map covers, and `on_file` its records in their
    order. Without directions, both have each pair the same way round.

    A link that the log never tested is no finding, however improbable the prior makes it. Nor is
    one that no log of this kind could settle.
    """
    fit, number = forecaster.fit, forecaster.fit.system.nodes.index
    shown = {(number[a], number[b]) for a, b in on_file.itertuples(index=False)}
    records = on_file.merge(edges, how="left")
    is_shown = pd.MultiIndex.from_frame(edges[ENDS]).isin(pd.MultiIndex.from_frame(on_file))
    lacking = edges[~is_shown & (edges["probability"] >= THRESHOLD)]
    lacking = lacking[lacking["status"] != "never tested"]
    lacking = lacking[~forecaster.undecidable(*_numbers(fit, lacking), shown)]

    status, is_unlikely = records["status"], ~(records["probability"] >= THRESHOLD).to_numpy()
    is_open = forecaster.undecidable(*_numbers(fit, records), shown)
    is_settled = (status.isna() | (status == "given")).to_numpy()
    is_suspect = is_unlikely & ~is_open
    is_weighed = any(np.array_equal(map_.pairs, own.pairs) for own in fit.system.maps)
    support = records["probability"].fillna(0).to_numpy()
    if not is_weighed:
        prior, support = _support(forecaster, map_, records, shown)
        support[is_settled] = 0.0
    rivals = _rivals(fit, map_, is_suspect, support)
    meant = rivals[rivals["is_meant"]].set_index("record").reindex(records.index)
    is_false = is_suspect & ((records["survived"] > 0) | (meant["probability"] >= THRESHOLD))
    if not is_weighed:
        is_false &= _chance_true(is_suspect, prior, support, rivals, len(lacking)) < THRESHOLD
    is_false |= is_suspect & is_settled
    is_confirmed = (status == "supported") & ~is_open & ~_is_coincidence(fit, records)
    if forecaster.traits.redundancy:
        left = records[~is_false & ~is_settled]
        needed = _chance_if_surplus(fit, left, is_confirmed[left.index])
        surplus = needed[needed < THRESHOLD]
        is_false[surplus.index] = True
        records.loc[surplus.index, "probability"] = records["probability"][surplus.index].clip(
            upper=surplus
        )

    finding = np.select(
        [status.isna(), status.isin(["ruled out", "given"])],
        ["not a candidate", "contradicted"],
        "doubtful",
    )
    wrong = _with_should_be(fit, records.assign(finding=finding), meant["link"])[is_false]
    wrong = wrong.sort_values(["finding", "probability"], kind="stable")
    lacking = lacking.sort_values("probability", ascending=False, kind="stable")
    findings = pd.concat([lacking.assign(finding="missing", should_be=None), wrong])
    reason = np.select(
        [is_open, records["explains"] + records["survived"] == 0, records["explains"] == 0],
        ["direction open", "source never down", "always ridden out"],
        "too few tests",
    )
    untested = records.assign(reason=reason)[~is_false & ~is_settled & ~is_confirmed]
    untested = untested.sort_values("probability", kind="stable")
    return Verdicts(
        findings[[*ENDS, "finding", "probability", *COUNTS, "should_be"]]
        .astype(COUNTS)
        .reset_index(drop=True),
        untested[[*ENDS, "reason", "probability", *COUNTS]].astype(COUNTS).reset_index(drop=True),
    )


def _numbers(fit: Posterior, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    source, target = (table[end].map(fit.system.nodes.index).to_numpy(int) for end in ENDS)
    return source, target


def _alike(fit: Posterior, records: pd.DataFrame) -> list[np.ndarray]:
    """Keys that group the records of one target whose sources are of one block."""
    source, target = _numbers(fit, records)
    return [target, fit.system.nodes.block[source]]


def _is_coincidence(fit: Posterior, records: pd.DataFrame) -> pd.Series:
    """Whether all that speaks for a record is one failure, for which another provider will do."""
    followed, survived = records["explains"], records["survived"]
    suffices = (followed > 0) & (survived == 0)
    return (followed == 1) & ~suffices & suffices.groupby(_alike(fit, records)).transform("any")


def _chance_if_surplus(fit: Posterior, records: pd.DataFrame, is_confirmed: pd.Series) -> pd.Series:
    """The chance that a record is true, for those whose target does without it and goes down with
    every other provider of that block on the map.

    It is then nobody's second feed, but could be a further need that a long backup hides. The rest
    of the map says how many such needs to expect: how often an asset has two providers of a block
    that it needs both of, and how often its only one is hidden.
    """
    alike, followed, survived = _alike(fit, records), records["explains"], records["survived"]
    is_needed = is_confirmed & (followed > survived.clip(lower=1))
    is_idle = ~is_confirmed & (survived >= RIDDEN_OUT * followed.clip(lower=1))
    needed, size = (is_needed.groupby(alike).transform(how) for how in ("sum", "size"))
    is_surplus = is_idle & (size > 1) & (needed == size - 1)
    further = (is_needed * (1 - 1 / needed.clip(lower=1))).sum()
    hidden = ((is_idle & (size == 1)).sum() + 1) / ((is_needed & (size == 1)).sum() + 1)
    chance = (further + 1) * hidden / max(is_surplus.sum(), 1)
    return pd.Series(chance, records.index[is_surplus], float)


def _support(
    forecaster: Forecaster, map_: Map, records: pd.DataFrame, shown: set[tuple[int, int]]
) -> tuple[np.ndarray, np.ndarray]:
    """Per record, its link's prior odds, and how much likelier the link makes the log."""
    fit = forecaster.fit
    links = fit.system.candidates.find(*_numbers(fit, records)).clip(0)
    logits = [fit.model.link_logits(draw.values)[links] for draw in fit.draws(PRIOR_DRAWS)]
    prior = np.mean(expit(logits), axis=0).clip(1e-9, THRESHOLD)
    posterior = fit.probability[links].clip(max=THRESHOLD)
    shown = shown if map_.directed else shown | {(b, a) for a, b in shown}
    by_draws = posterior / (1 - posterior) * (1 - prior) / prior
    return prior / (1 - prior), forecaster.support_of_records(links, shown, by_draws)


def _rivals(fit: Posterior, map_: Map, is_suspect: np.ndarray, support: np.ndarray) -> pd.DataFrame:
    """The omitted links that each suspect record may stand in for. A probable one `is_meant` by one
    record at most, the one with the least support, and is then no rival of the others."""
    found = stand_ins(fit.system, map_, np.flatnonzero(fit.probability * fit.is_link))
    found = found.where(is_suspect[found.record])
    probability, taken, matched = fit.probability[found.link], set(), set()
    is_meant = np.zeros(len(probability), bool)
    order = np.lexsort((support[found.record], -probability * found.share))
    for at in order[probability[order] >= LEAST_NAMED].tolist():
        if found.link[at] not in taken and found.record[at] not in matched:
            taken.add(found.link[at])
            matched.add(found.record[at])
            is_meant[at] = True
    chance = np.exp(log_chances(found, REACH_PRIOR[0]))
    table = pd.DataFrame({"record": found.record, "link": found.link, "chance": chance})
    table = table.assign(probability=probability, is_meant=is_meant)
    return table[is_meant | ~np.isin(found.link, list(taken))]


def _chance_true(
    is_suspect: np.ndarray,
    prior: np.ndarray,
    support: np.ndarray,
    rivals: pd.DataFrame,
    n_lacking: int,
) -> np.ndarray:
    """Per record of a map that the fit did not see, with the map's rates of error found by EM.

    The odds of true, baseless and misdrawn are their rates times the record's support, 1, and the
    sum over its rivals of chance x p / (1 - p + omitted x p), over its prior odds. Records that are
    not suspect are true.
    """
    rates, omitted, p = USUAL, USUALLY_OMITTED, rivals["probability"].to_numpy()
    record, n_records = rivals["record"].to_numpy(), len(support)
    has_probable_rival = np.bincount(record, p >= THRESHOLD, n_records) > 0
    for _ in range(ROUNDS):
        of_rivals = np.bincount(record, rivals["chance"] * p / (1 - p + omitted * p), n_records)
        odds = rates * np.column_stack((support, np.ones(n_records), of_rivals / prior))
        chances = np.where(is_suspect[:, None], odds / odds.sum(axis=1, keepdims=True), [1, 0, 0])
        rates = (chances.sum(axis=0) + GUESSED * USUAL) / (n_records + GUESSED)
        unclaimed = max(n_lacking - chances[has_probable_rival, 2].sum(), 0)
        n_found = n_lacking + np.count_nonzero(~is_suspect)
        omitted = (unclaimed + GUESSED * USUALLY_OMITTED) / (n_found + GUESSED)
    return chances[:, 0]


def _with_should_be(fit: Posterior, records: pd.DataFrame, meant: pd.Series) -> pd.DataFrame:
    """A record without a direction is turned, if need be, so that its source is the wrong end."""
    candidates, names = fit.system.candidates, np.array(fit.system.nodes.names, object)
    links, is_named = meant.fillna(0).to_numpy(int), meant.notna().to_numpy()
    is_turned = is_named & (names[candidates.target[links]] != records["target"])
    return records.assign(
        source=records["source"].mask(is_turned, records["target"]),
        target=records["target"].mask(is_turned, records["source"]),
        should_be=np.where(is_named, names[candidates.source[links]], np.array(None)),
    )
