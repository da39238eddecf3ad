"""What a run says at its end, to an engineer. The specialists' figures are in summary.json, in the
report's last section, and in what `ici check` prints."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ici_pymc.api.reconstruction import Reconstruction
    from ici_pymc.decisions.outlook import Outlook

MOST_NAMED = 10  # unsettled assets


def print_summary(result: "Reconstruction", folder: Path) -> None:
    summary = result.summary
    print("\n  ".join(_trust(result)), _settling(result, summary), sep="\n")
    print(*_network(summary), sep="\n")
    if "record" in summary:
        print(result.record)
    for line in _outlook(result._outlook, summary["system"]["nodes"]):
        print(line)
    tables = ", ".join(f"{name}.csv" for name in ("edges", *result._tables))
    print(f"Wrote {folder / 'report.html'}, and beside it {tables} and summary.json.")
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)


def _trust(result: "Reconstruction") -> Iterator[str]:
    """The level, what to do, and whatever about the log stands in the way."""
    from ici_pymc.analysis.trust.level import Doubt
    from ici_pymc.report.wording import ADVICE, DOUBTS

    yield result.trust.message
    if result.trust.level == "weak":
        # The next line of the summary tells of what has not settled.
        doubts = [DOUBTS[doubt] for doubt in result.trust.doubts if doubt is not Doubt.UNSETTLED]
        yield " ".join((f"{ADVICE['weak'][0]}.", *doubts))
    diagnoses = result._judging.diagnoses(result.fit.model, result.settings["min_steps"])
    yield from (one.message for one in diagnoses if one.message in result._trust_lines)


def _settling(result: "Reconstruction", summary: dict[str, Any]) -> str:
    verdict, sampling = result.verdict, summary["sampling"]
    if verdict.max_error is None:  # too little was drawn to tell
        return verdict.message
    if result.interrupted:
        return f"The run was interrupted after {sampling['draws']:,} draws, so it is rough."
    if verdict.good:
        return "Converged: another run would give the same answer."
    if names := verdict.unsettled_nodes:
        more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
        what = f"other links into {', '.join(names[:MOST_NAMED])}{more}. The rest has settled"
    elif verdict.n_unsettled:
        what = f"other probabilities for {verdict.n_unsettled:,} link(s)"
    else:
        what = "other rates and times, though the links have settled"
    advice = " Raise --max-draws to go on for longer." * (sampling["stopped"] == "budget")
    return f"Not converged: another run may give {what}.{advice}"


def _network(summary: dict[str, Any]) -> Iterator[str]:
    links = summary["links"]
    yield (
        f"{links['probable']:,} of {links['candidates']:,} candidate links have a probability of "
        f"0.5 or more (model {summary['model']['name']}, {summary['system']['nodes']:,} nodes)."
    )
    if (robust := links.get("probable_at_half_and_double_gaps")) is not None:
        yield f"{robust:,} of those stay so with the gaps halved and doubled."
    if untested := links["probable_never_tested"]:
        yield f"Not counted: {untested:,} that the log never tested, and that are only assumed."
    if pruning := summary.get("pruning"):
        lost = f"About {pruning['estimated_links_lost']:,.0f} real link(s) may be among them."
        if caveat := pruning.get("caveat"):
            lost = f"{lost} {caveat}" if pruning["estimated_links_lost"] >= 0.5 else caveat
        yield f"{pruning['pairs_left_out']:,} pairs were left out as remote and unsupported. {lost}"
    if needs := summary.get("needs"):
        yield (
            f"{needs['probable']:,} need(s) are probable: {needs['redundant']:,} with a second "
            f"feed, and {needs['with_backup']:,} with a backup. `ici needs` lists them."
        )
    if (groups := summary.get("groups")) and groups["count"]:
        yield (
            f"{groups['nodes']:,} assets fail together in {groups['count']:,} group(s), with no "
            "direction to be seen. `ici groups` lists them."
        )
    if (unlogged := summary.get("unlogged")) and unlogged["suppliers"]:
        yield (
            f"{unlogged['nodes']:,} asset(s) probably hang on {unlogged['suppliers']:,} "
            "supplier(s) that are in no table. unlogged.csv lists them."
        )
    if changes := summary.get("changes"):
        found = ", ".join(f"{name}: {count:,}" for name, count in changes.items())
        yield f"The log is not the same throughout ({found}). `ici changes` gives the dates."


def _outlook(outlook: "Outlook", n_assets: int) -> Iterator[str]:
    """In the report's own figures."""
    from ici_pymc.report.wording import about, percent, period

    if outlook.weak_points is not None:
        yield (
            f"{outlook.weak_points['node'].nunique():,} of {n_assets:,} assets probably go down "
            "if just one other fails. `ici weak-points` lists those failures."
        )
    if outlook.risk is not None:
        total = outlook.risk.sectors.iloc[-1]
        hours = f" and {about(total['hours'])} hours out" if "hours" in total else ""
        yield (
            f"Expect about {about(total['outages'])} outages{hours} in a {period(total['per'])}, "
            "over all assets. `ici reliability` splits that up."
        )
    if outlook.plan is not None and len(plan := outlook.plan):
        yield (
            f"Protecting {', '.join(plan['node'])} would save about "
            f"{percent(plan['reduction'].iloc[-1])}. `ici harden` plans for any budget."
        )
