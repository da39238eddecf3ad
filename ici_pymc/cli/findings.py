"""Commands that print what a model of outages found: `needs` and `groups`."""

from typing import Annotated

import typer

from ici_pymc.cli.answering import note, print_table, result_in
from ici_pymc.cli.options import Result


def needs(
    folder: Result,
    node: Annotated[str | None, typer.Argument(metavar="[NODE]", help="Only this asset.")] = None,
) -> None:
    """Each asset's providers, whether they are redundant, and how long its backup lasts."""
    result = result_in(folder)
    table, nodes = result._own_table("needs"), result.system.nodes
    if node is not None:
        table = table[table["node"] == nodes.names[nodes.find(node)]]
    result._warn_of_trust()
    print_table(table, "No need has a probability of 0.05 or more.")
    if table.duplicated(["node", "need"]).any():
        note("Rows with the same node and need are rival explanations, the likeliest first.")


def groups(folder: Result) -> None:
    """Assets that fail together with no direction to be seen, such as a line and its taps."""
    result = result_in(folder)
    table = result._own_table("groups")
    result._warn_of_trust()
    print_table(table, "No group was found.")
