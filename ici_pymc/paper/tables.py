"""From one row per run to the tables. A column `X_ci` is half the width of X's 95% interval."""

import numpy as np
import pandas as pd
from scipy import stats

from ici_pymc.paper.experiments import FIRST, LARGE, MAIN, NOISE
from ici_pymc.paper.methods import DEFAULT, TRIVIAL
from ici_pymc.paper.printed import (
    FIVE_METHODS,
    THREE_METHODS,
    printed_accuracy,
    printed_sensitivity,
)

SETTING = ["experiment", "nodes", "cascades", "density", "first", "noise"]
WITH_INTERVAL = ["max_f1", "f1", "seconds", "gain_over_m1", "largest_error", "extra_links"]
WEIGHTS = (0.0, 0.001, 0.01, 0.1, 0.5, 0.9, 1.0)


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over replicates. The gain in max-F1 over M-1 is paired: both saw the same data."""
    m1 = runs["max_f1"].where(runs["method"] == "M-1")
    same_data = [runs[name] for name in (*SETTING, "replicate")]
    runs = runs.assign(gain_over_m1=runs["max_f1"] - m1.groupby(same_data).transform("max"))
    return _means(runs, [*SETTING, "method"], WITH_INTERVAL, ["brier", "valid", "proposals"])


def comparison(summary: pd.DataFrame) -> pd.DataFrame:
    """Each printed accuracy and time beside ours, our default's and the trivial baseline's."""
    ours, data = summary[summary["experiment"].isin([MAIN, LARGE])], ["nodes", "cascades"]
    columns = ["method", *data, "max_f1", "max_f1_ci", "seconds", "seconds_ci"]
    table = printed_accuracy().merge(ours[columns])
    for method, name in ((DEFAULT, "default_max_f1"), (TRIVIAL, "trivial_max_f1")):
        beside = ours.loc[ours["method"] == method, [*data, "max_f1"]]
        table = table.merge(beside.rename(columns={"max_f1": name}))
    return table


def weighted_scores(summary: pd.DataFrame) -> pd.DataFrame:
    """The paper's `w / seconds + (1 - w) F1`, for its two tables of times and for our default."""
    table = comparison(summary)
    table = table[table["table"].isin([FIVE_METHODS, THREE_METHODS])]
    default = summary[(summary["experiment"] == MAIN) & (summary["method"] == DEFAULT)]
    table = pd.concat([table, table[["table", "cascades"]].drop_duplicates().merge(default)])
    table = table.merge(pd.DataFrame({"weight": WEIGHTS}), how="cross")
    weight = table["weight"]
    for side in ("paper_", ""):
        accuracy, seconds = table[f"{side}max_f1"], table[f"{side}seconds"]
        table[f"{side}score"] = weight / seconds + (1 - weight) * accuracy
    return table[["table", "cascades", "weight", "method", "paper_score", "score"]]


def elasticity(setting: pd.Series, accuracy: pd.Series) -> float:
    """Our reading, as the paper gives no formula: the least-squares slope at the means, that is,
    the relative change of accuracy per relative change of the setting."""
    return float(np.polyfit(setting, accuracy, 1)[0] * setting.mean() / accuracy.mean())


def sensitivity(runs: pd.DataFrame) -> pd.DataFrame:
    """Kendall's tau and the elasticity of max-F1 along each replicate's own sweep."""
    keys = ["experiment", "method", "cascades"]
    swept = runs[runs["experiment"].isin([FIRST, NOISE]) & (runs["method"] != TRIVIAL)]
    rows = []
    for (experiment, method, cascades, _), sweep in swept.groupby([*keys, "replicate"], sort=False):
        curve = sweep[experiment], sweep["max_f1"]  # a sweep is named after the column it varies
        tau = stats.kendalltau(*curve).statistic
        rows.append((experiment, method, cascades, tau, elasticity(*curve)))
    measures = ["tau", "elasticity"]
    means = _means(pd.DataFrame(rows, columns=keys + measures), keys, measures, [])
    return means.merge(printed_sensitivity(), how="left")


def _means(
    rows: pd.DataFrame, keys: list[str], with_interval: list[str], plain: list[str]
) -> pd.DataFrame:
    groups = rows.groupby(keys, sort=False)
    table = groups.size().to_frame("replicates")
    for name in with_interval:
        table[name] = groups[name].mean()
        table[f"{name}_ci"] = groups[name].sem() * stats.t.ppf(0.975, groups[name].count() - 1)
    return table.join(groups[plain].mean()).round(4).reset_index()
