"""Commands that answer questions from a saved result."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ici_pymc.cli.answering import note, print_table, result_in
from ici_pymc.cli.bare_flags import OWN_MAPS
from ici_pymc.cli.log_options import with_log_options
from ici_pymc.cli.options import Result, flag, option
from ici_pymc.errors import InputError

if TYPE_CHECKING:
    from ici_pymc.api.reconstruction import Reconstruction
    from ici_pymc.readers.options import LogOptions

Budget = Annotated[int, option("How many to pick.", "K")]
Weight = Annotated[
    str | None, option("Count loss in this column of the node table. Default: in nodes.", "COLUMN")
]
Window = Annotated[
    str | None,
    option("Follow a cascade for this many steps, or in continuous time for 2h, say.", "LENGTH"),
]
For = Annotated[
    str | None,
    typer.Option(
        "--for",
        metavar="LENGTH",
        help="How long the outage lasts, such as 12h. Default: until repaired. Model outages only.",
    ),
]
Now = Annotated[str | None, option("The present moment, written as the log's times are.", "TIME")]
Missing = Annotated[
    float | None, option("The chance that an outage sends no alarm, if that is known.", "P")
]
Fdr = Annotated[float | None, option("All links up to this expected share of false ones.", "Q")]


@with_log_options
def diagnose(
    folder: Result,
    alarms: Annotated[
        list[str],
        typer.Argument(metavar="ALARMS...", help="The alarms so far, as a log; - for stdin."),
    ],
    options: "LogOptions",
    now: Now = None,
    table: Annotated[
        Literal["causes", "silent", "next", "repairs"],
        option("The table to print as CSV. The others are summed up beside it."),
    ] = "causes",
    weight: Weight = None,
    missing: Missing = None,
    window: Window = None,
) -> None:
    """From the alarms so far: the cause, what is silently down, what is next, what to repair."""
    from ici_pymc.decisions.diagnosis.answer import HEADINGS

    found = result_in(folder).diagnose(
        alarms, now=now, weight=weight, missing=missing, window=window, **options.given()
    )
    print_table(getattr(found, table))
    sys.stdout.flush()
    for other in HEADINGS:
        if other != table:
            note(f"\n{found.summary(other)}")
    units = (
        f"Gains are in {found.gain_unit}." if table == "repairs" else _times(found.unit, "alarm")
    )
    note(f"\nAs of {found.now}. {units}")


def whatif(
    folder: Result,
    fail: Annotated[list[str] | None, option("A node that fails. May be repeated.", "NODE")] = None,
    so_far: Annotated[
        list[str] | None, option("Continue the incident in these alarms. May be repeated.", "LOG")
    ] = None,
    now: Now = None,
    missing: Missing = None,
    protect: Annotated[
        list[str] | None,
        option("A node or link that holds. May be repeated.", "NODE|SOURCE:TARGET"),
    ] = None,
    window: Window = None,
    no_leak: Annotated[bool, flag("--no-leak", "Leave out spontaneous failures.")] = False,
    sizes: Annotated[bool, flag("--sizes", "Print the distribution of size by sector.")] = False,
    duration: For = None,
) -> None:
    """If these nodes fail: each node's chance to go down, and when."""
    if not fail and so_far is None:
        raise InputError("Name a node with --fail NODE, or give a cascade with --so-far LOG.")
    result = result_in(folder)
    forecast = result.whatif(
        fail or (), so_far=so_far, now=now, missing=missing, protect=protect or (), window=window,
        leak=not no_leak, duration=duration,
    )  # fmt: skip
    nodes = forecast.affected if sys.stdout.isatty() else forecast.nodes
    print_table(forecast.sizes if sizes else nodes)
    span = "until it went quiet"
    if forecast.window is not None:
        span = f"for {forecast.window:g} {forecast.unit} (--window)"
    note(f"Nodes down in {forecast.simulations:,} simulations, each followed {span}:")
    note(forecast.sectors.round(2).to_string(index=False))
    if sizes:
        return
    note(_times(forecast.unit, "failure" if so_far is None else "alarm"))
    if spared := len(forecast.nodes) - len(nodes):
        note(f"{spared:,} node(s) that are not affected are left out. A pipe or a file gets all.")


def upstream(
    folder: Result,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node that depends.")],
    window: Window = None,
    duration: For = None,
) -> None:
    """What a node depends on, directly or not, and by which path."""
    table = result_in(folder).upstream(node, window=window, duration=duration)
    print_table(table, "No network in the posterior has a link into this node.")


def weak_points(
    folder: Result,
    node: Annotated[
        str | None, typer.Argument(metavar="[NODE]", help="Only this node. Default: every node.")
    ] = None,
    window: Window = None,
    duration: Annotated[
        str | None,
        typer.Option(
            "--for",
            metavar="LENGTH",
            help="How long a failure lasts. Default: longer than any backup. Model outages only.",
        ),
    ] = None,
    backups: Annotated[
        bool, flag("--backups", "List the backups that fall short of their rating instead.")
    ] = False,
    rated: Annotated[
        str | None,
        option("The rated backups. Default: a column named like backup_hours.", "COLUMN"),
    ] = None,
) -> None:
    """Every single failure that brings each node down, and how soon."""
    from ici_pymc.decisions.rated_backups import rating_columns

    if (backups or rated) and (node or window or duration):
        raise InputError("The list of backups cannot be combined with a node, --window or --for.")
    result = result_in(folder)
    if backups or rated:
        print_table(result.short_backups(rated), "The log shows no backup that falls short.")
        return
    table = result.weak_points(node, window=window, duration=duration)
    print_table(table, f"No single failure is likely to bring down {node or 'another node'}.")
    is_rated = result._forecaster.traits.redundancy and rating_columns(result.system.nodes)
    if is_rated and not node and len(short := result.short_backups()):
        note(
            f"{len(short):,} backup(s) fall short of their rating, such as that of "
            f"{short['node'][0]}. List them with --backups."
        )


def explain(
    folder: Result,
    cascade: Annotated[
        str | None,
        typer.Option(
            "--cascade",
            "--event",
            "--incident",
            metavar="ID",
            help="Each failure's probable causes. An incident of outages may be given by a time.",
        ),
    ] = None,
    link: Annotated[str | None, option("The cascades for and against.", "SOURCE:TARGET")] = None,
) -> None:
    """Why a cascade's failures happened, or what the log says about a link."""
    if (cascade is None) == (link is None):
        raise InputError("Give either --cascade ID or --link SOURCE:TARGET.")
    nothing = "No cascade tests this link." if link else "Nothing followed the first failures."
    print_table(result_in(folder).explain(cascade, link=link), nothing)


def rank(
    folder: Result,
    weight: Weight = None,
    sectors: Annotated[bool, flag("--sectors", "How much each sector depends on each.")] = False,
    window: Window = None,
    duration: For = None,
    pairs: Annotated[
        bool, flag("--pairs", "Two failures that only do harm together. Model outages only.")
    ] = False,
) -> None:
    """Nodes by the loss to expect if each one fails."""
    if sectors and weight is not None:
        raise InputError("--sectors counts nodes, so --weight does not apply.")
    if sectors and (pairs or duration is not None):
        raise InputError("--sectors cannot be combined with --pairs or --for.")
    result = result_in(folder)
    if sectors:
        print_table(result.sector_dependence(window=window))
        return
    table = result.rank(weight, window=window, duration=duration, pairs=pairs)
    print_table(table, "No two failures are likely to bring down more together than they do apart.")
    if len(table):
        _note_unit(result, weight)


def reliability(
    folder: Result,
    customers: Annotated[
        str | None,
        typer.Option(
            "--customers",
            "--weight",
            metavar="COLUMN",
            help="The customers of each node. Default: a column of that name, if there is one.",
        ),
    ] = None,
    sectors: Annotated[bool, flag("--sectors", "A row for each sector, and the total.")] = False,
    causes: Annotated[bool, flag("--causes", "Split each row by the cause's sector.")] = False,
    indices: Annotated[bool, flag("--indices", "SAIDI, SAIFI and CAIDI.")] = False,
) -> None:
    """Outages and hours out in a year, beside the log's own."""
    if indices and (sectors or causes):
        raise InputError("--indices cannot be combined with --sectors or --causes.")
    found = result_in(folder).reliability(customers)
    if indices and found.indices.empty:
        raise InputError("The indices need customers. Name their column with --customers.")
    whole = found.sectors if sectors else found.nodes
    split = found.sector_causes if sectors else found.node_causes
    print_table(printed := found.indices if indices else split if causes else whole)
    for table in (found.sectors, found.indices):
        if table is not printed and len(table):
            note(f"\n{table.round(2).to_string(index=False)}")
    note("\nThese are long-run means. Intervals hold the doubt about them, and leave out luck.")


def harden(
    folder: Result,
    budget: Annotated[
        float | None,
        typer.Option(
            help="How many to pick or, with --cost, how much to spend.",
            metavar="K",
            parser=lambda text: int(text) if text.lstrip("+-").isdigit() else float(text),
        ),
    ] = None,
    weight: Weight = None,
    links: Annotated[bool, flag("--links", "Protect links instead of nodes.")] = False,
    window: Window = None,
    backup: Annotated[
        str | None,
        option("Propose where to add this much backup, such as 8h. Model outages only.", "LENGTH"),
    ] = None,
    feeds: Annotated[bool, flag("--feeds", "Propose second feeds. Model outages only.")] = False,
    cost: Annotated[
        list[str] | None,
        option(
            "The column with each node's cost. Repeat it as link=, backup= or feed=, with a column "
            "or an amount, for the other measures.",
            "COLUMN",
        ),
    ] = None,
    plan: Annotated[str | None, option("Price your own list of works.", "FILE")] = None,
) -> None:
    """The works that most reduce the expected loss, or what your own would save."""
    result, costs = result_in(folder), dict[str, str]()
    for text in cost or ():
        kind, _, amount = text.rpartition("=")
        if costs.setdefault(kind.strip() or "node", amount) != amount:
            raise InputError(f"--cost is given twice for {kind or 'node'!r}.")
    table = result.harden(
        budget, weight, links=links, window=window, backup=backup, feeds=feeds, cost=costs or None,
        plan=plan,
    )  # fmt: skip
    print_table(table)
    if result._shows_no_network:
        note("With no network to go on, these gains are no forecast of what protection saves.")
        return
    if len(table):
        period, last = result._forecaster.loss_period, table.iloc[-1]
        note(
            f"Together they cut a {period}'s expected loss by {last['reduction']:.0%} "
            f"({last['reduction_low']:.0%} to {last['reduction_high']:.0%}), from "
            f"{_amount(table['loss_before'].iloc[0])} to {_amount(last['expected_loss'])}."
        )
        _note_unit(result, weight)
        if "cost" in table and table["cost"].notna().all():
            note(f"They cost {_amount(last['spent'])}.")
    if cost and table.empty:
        note("Nothing that this budget can buy would save anything.")
    elif not cost and len(table) < (budget or 0):
        note(f"After {len(table)} pick(s), protecting more would save nothing.")


def _amount(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def survey(folder: Result, budget: Budget) -> None:
    """The links whose inspection would teach the most."""
    table = result_in(folder).survey(budget)
    print_table(table)
    if len(table) < budget:
        note(f"Only {len(table)} link(s) are in doubt.")
    if len(table):
        note("Fill in probability (1: the link exists, 0: it does not), and pass this as --known.")


def map(
    folder: Result,
    fdr: Fdr = None,
    against: Annotated[
        str | None,
        option("Audit a map: this one, or with no file those that the fit was given.", "[MAP]"),
    ] = None,
    untested: Annotated[
        bool, flag("--untested", "With --against, list the records that the log cannot test.")
    ] = False,
) -> None:
    """The best network that meets the rules, or how the map on file differs."""
    if against is not None and fdr is not None:
        raise InputError("Give either --fdr or --against.")
    if untested and against is None:
        raise InputError("--untested lists the records of a map, so it needs --against.")
    result = result_in(folder)
    if untested:
        print_table(result.untested_records(against or None), "The log has tested every record.")
        return
    if against is not None:
        print_table(result.compare_map(against or None), "No fault was found in what was tested.")
        if against == OWN_MAPS:
            note("\n".join(result._audit.sentences))
            if len(errors := result.map_errors) > 2 * len(result.system.maps):
                note(errors.round(2).to_string(index=False))
        return
    table = result.best_network(fdr=fdr)
    print_table(table)
    false, probability = (1 - table["probability"]).sum(), result.fit.probability
    left_out = max(probability[result.fit.is_link].sum() - table["probability"].sum(), 0)
    note(
        f"{len(table):,} links. Expect {false:,.1f} to be false, and {left_out:,.1f} to be missed."
    )


def export(
    folder: Result,
    format: Annotated[str, option("graphml, geojson, matrix or tables.", "NAME")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, or for tables a folder. Default: stdout.",
        ),
    ] = None,
    fdr: Fdr = None,
    threshold: Annotated[
        float | None, option("All links of this probability or more.", "P")
    ] = None,
    overwrite: Annotated[bool, flag("--overwrite", "Replace files that exist.")] = False,
) -> None:
    """Write the best network for other tools."""
    from ici_pymc.storage.exports.writing import export_text, find_format

    if (format := find_format(format)) == "tables" and output is None:
        raise InputError("The tables are several files. Name a folder for them with -o.")
    if fdr is not None and threshold is not None:
        raise InputError("Give either --fdr or --threshold.")
    result = result_in(folder)
    if threshold is None:
        links = result._map(fdr)
    else:
        links = result._edges[result._edges["probability"] >= threshold]
    if output is None:
        result._warn_of_map(links)
        sys.stdout.writelines(export_text(result.system.nodes, result._with_needs(links), format))
        return
    result.export(output, format, links=links, overwrite=overwrite)
    note(f"Wrote {len(result.system.nodes):,} nodes and {len(links):,} links to {output}.")


def _note_unit(result: "Reconstruction", weight: str | None) -> None:
    unit, times = result._forecaster.loss_unit, f", times {weight}" if weight else ""
    if unit == "outages":
        note(f"The log has no restorations, so loss is counted in outages{times}.")
    elif unit != "nodes":
        note(f"Loss is time out of service, in {unit}{times}.")


def _times(unit: str, first: str) -> str:
    if unit == "steps":
        return f"Times are in steps, and the first {first} is in step 1."
    return f"Times are in {unit} from the first {first}."


COMMANDS = (
    diagnose, whatif, upstream, weak_points, explain, rank, reliability, harden, survey, map, export
)  # fmt: skip
