"""The audit of a map on file: what it probably lacks, what is probably wrong, and how often."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.analysis.map_errors import map_errors
from ici_pymc.decisions.verdicts import Verdicts, verdicts
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.maps import Map

DRAWS = 400  # for how often a pair is linked both ways


class Audit(NamedTuple):
    """Of the maps that a fit was given."""

    findings: pd.DataFrame  # those of `Verdicts`, and the `map` that each is about
    untested: pd.DataFrame  # likewise
    errors: pd.DataFrame  # see `map_errors`
    sentences: list[str]  # one for each map

    @property
    def missing(self) -> pd.DataFrame:
        return self.findings[self.findings["finding"] == "missing"]

    @property
    def wrong(self) -> pd.DataFrame:
        return self.findings[self.findings["finding"] != "missing"]


def audit(forecaster: Forecaster, edges: pd.DataFrame) -> Audit:
    maps, errors = forecaster.fit.system.maps, map_errors(forecaster.fit)
    each = [(map_, verdicts_on(map_, forecaster, edges)) for map_ in maps]
    findings, untested = (
        pd.concat([found[part].assign(map=map_.name) for map_, found in each], ignore_index=True)
        for part in range(2)
    )
    return Audit(findings, untested, errors, [_sentence(*one, errors) for one in each])


def verdicts_on(map_: Map, forecaster: Forecaster, edges: pd.DataFrame) -> Verdicts:
    """Where the map and the table of links disagree, within what the map covers."""
    fit, nodes = forecaster.fit, forecaster.fit.system.nodes
    names = pd.Index(nodes.names, dtype=object)
    source, target = (names.get_indexer(edges[end]) for end in ("source", "target"))
    covered = map_.covers(nodes, source, target)
    edges, source, target = edges[covered], source[covered], target[covered]
    first, second = map_.source, map_.target
    if not map_.directed:
        edges, source, target = _by_pair(fit, edges, source, target)
        turned = np.isin(_keys(second, first), _keys(source, target))
        first, second = np.where(turned, second, first), np.where(turned, first, second)
    on_file = pd.DataFrame({"source": names[first], "target": names[second]})
    return verdicts(forecaster, map_, edges, on_file)


def _by_pair(
    fit: Posterior, edges: pd.DataFrame, source: np.ndarray, target: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Each pair of assets once, in its likelier direction, with the probability of either."""
    pair = _keys(np.minimum(source, target), np.maximum(source, target))
    # The table has the most probable first. A pair stays open while one direction does.
    leading = ~pd.Index(pair).duplicated()
    closed = edges["status"].isin(["ruled out", "given"])
    reopened = (closed & ~closed.groupby(pair).transform("all") & (edges["probability"] < 1))[
        leading
    ]
    edges, source, target = edges[leading], source[leading], target[leading]

    forth, back = (
        fit.system.candidates.find(*ends) for ends in ((source, target), (target, source))
    )
    other = np.where(back >= 0, fit.probability[back], 0.0)
    both, two = np.zeros(len(edges)), np.flatnonzero(other > 0)
    draws = fit.draws(DRAWS)
    for draw in draws:
        both[two] += (draw.edges[forth[two]] > 0) & (draw.edges[back[two]] > 0)
    either = np.minimum(edges["probability"] + np.maximum(other - both / len(draws), 0), 1)
    by_pair = edges.assign(
        probability=either,
        status=edges["status"].mask(reopened, "uncertain"),
    )
    return by_pair, source, target


def _keys(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return source.astype(np.int64) << 32 | target


def _sentence(map_: Map, found: Verdicts, errors: pd.DataFrame) -> str:
    findings, untested = found
    start = f"{map_.name} shows {len(map_):,} link(s)"
    if map_.exact:
        return f"{start}, and was taken as exact, so the log could not correct it."
    missing = int((findings["finding"] == "missing").sum())
    text = f"{start}. The log finds {missing:,} missing, and doubts {len(findings) - missing:,}."
    overall = errors[errors["map"] == map_.name].head(1).dropna()
    for row in overall.to_dict("records"):
        text += (
            f" It is estimated to omit {row['miss_rate']:.0%} of the real links (95%: "
            f"{row['miss_low']:.0%} to {row['miss_high']:.0%}), and {row['false_rate']:.0%} of its "
            f"own to be false ({row['false_low']:.0%} to {row['false_high']:.0%})."
        )
    if misdrawn := int(findings["should_be"].notna().sum()):
        text += f" {misdrawn:,} of the doubted link(s) probably start at the wrong neighbour."
    if len(untested):
        text += f" The log can neither confirm nor refute {len(untested):,} more."
    return text
