"""The tables as people read them, for the page and the notebook. Every cell is text."""

import numpy as np
import pandas as pd

from ici_pymc.paper.experiments import BIAS, LARGE, MAIN, PLANNING
from ici_pymc.paper.methods import DEFAULT, TRIVIAL
from ici_pymc.paper.tables import comparison, weighted_scores
from ici_pymc.plots.style import figure_text


def beside_the_paper(summary: pd.DataFrame, table: str) -> pd.DataFrame:
    rows = comparison(summary)
    rows = rows[rows["table"] == table]
    view = rows[["method", "cascades"]].astype(str)
    view["paper"] = _text(rows, "paper_max_f1")
    view["ours"] = _text(rows, "max_f1")
    view[TRIVIAL] = _text(rows, "trivial_max_f1")
    view[DEFAULT] = _text(rows, "default_max_f1")
    if rows["paper_seconds"].notna().any():
        view["paper, seconds"] = rows["paper_seconds"].map(figure_text)
        view["ours, seconds"] = _text(rows, "seconds")
    return view


def every_method(summary: pd.DataFrame, cascades: int, nodes: int = 30) -> pd.DataFrame:
    rows = summary[summary["experiment"].isin([MAIN, LARGE])]
    rows = rows[(rows["cascades"] == cascades) & (rows["nodes"] == nodes)]
    return rows[["method"]].assign(
        **{
            "max-F1": _text(rows, "max_f1"),
            "F1 at 0.5": _text(rows, "f1"),
            "Brier": _text(rows, "brier"),
            "meets the constraints": rows["valid"].map("{:.0%}".format),
            "proposals": rows["proposals"].map("{:,.0f}".format, na_action="ignore").fillna(""),
            "seconds": _text(rows, "seconds"),
        }
    )


def best_by_weight(summary: pd.DataFrame) -> pd.DataFrame:
    """The winner of the weighted score, by the paper's figures and by ours."""
    rows = []
    for (table, cascades), scores in weighted_scores(summary).groupby(["table", "cascades"]):
        for side, column in (("paper", "paper_score"), ("ours", "score")):
            best = scores.loc[scores.groupby("weight")[column].idxmax()]
            winners = dict(zip(best["weight"].map("w = {:g}".format), best["method"], strict=True))
            rows.append({"table": table, "cascades": str(cascades), "figures": side, **winners})
    return pd.DataFrame(rows)


def trends(sensitivity: pd.DataFrame, experiment: str) -> pd.DataFrame:
    rows = sensitivity[sensitivity["experiment"] == experiment]
    rows = rows.sort_values("method", kind="stable")
    view = rows[["method", "cascades"]].astype(str)
    if rows["paper_tau"].notna().any():
        view["tau, paper"] = _text(rows, "paper_tau")
    view["tau, ours"] = _text(rows, "tau", 2)
    view["elasticity, paper (magnitude)"] = _text(rows, "paper_elasticity")
    view["elasticity, ours"] = _text(rows, "elasticity")
    return view


def bias(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary[summary["experiment"] == BIAS]
    view = rows[["method"]].copy()
    view["largest error in a probability"] = _text(rows, "largest_error")
    view["expected links too many"] = _text(rows, "extra_links", 2)
    return view


def default_against_m1(summary: pd.DataFrame) -> pd.DataFrame:
    """The paired gain in max-F1 in each noiseless setting."""
    rows = summary[(summary["method"] == DEFAULT) & (summary["noise"] == 0)]
    rows = rows[rows["gain_over_m1"].notna()]
    view = rows[["experiment", "nodes", "first", "cascades"]]
    view = view.assign(gain=_text(rows, "gain_over_m1"))
    return _by_cascades(view, "gain")


def planning(summary: pd.DataFrame) -> pd.DataFrame:
    """Our default's F1 at 0.5, and the trivial baseline's."""
    rows = summary[summary["experiment"] == PLANNING]
    trivial = rows[rows["method"] == TRIVIAL].groupby(["nodes", "density"])["f1"].first()
    rows = rows[rows["method"] == DEFAULT]
    view = _by_cascades(
        rows[["nodes", "density", "cascades"]].assign(f1=_text(rows, "f1", 2)), "f1"
    )
    return view.assign(**{TRIVIAL: trivial.map("{:.2f}".format).to_numpy()})


def _by_cascades(rows: pd.DataFrame, value: str) -> pd.DataFrame:
    index = [name for name in rows if name not in ("cascades", value)]
    wide = rows.pivot(index=index, columns="cascades", values=value).fillna("")
    wide.columns = [f"{count} cascades" for count in wide.columns]
    return wide.reset_index().astype(str)


def _text(rows: pd.DataFrame, column: str, digits: int = 3) -> list[str]:
    halves = rows.get(f"{column}_ci", np.full(len(rows), np.nan))

    def number(value: float, before: str = "") -> str:
        return "" if np.isnan(value) else f"{before}{value:z.{digits}f}"

    return [
        number(mean) + number(half, " ± ") for mean, half in zip(rows[column], halves, strict=True)
    ]
