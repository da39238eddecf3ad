"""Tables of links in: true edges, our own edges.csv, and what the user already knows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.names import filled, match_nodes
from ici_pymc.readers.columns.numbers import is_missing, parse_numbers, yes_or_no
from ici_pymc.readers.columns.roles import SOURCE, TARGET, UsualNames, role_among
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import graph_links, is_graph
from ici_pymc.readers.formats.netinf import read_netinf_links
from ici_pymc.readers.networks.recognition import read_network
from ici_pymc.readers.table import Column, Table, Vocabulary
from ici_pymc.readers.text import matches, warn
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.nodes import Nodes

PROBABILITY = UsualNames.of("probability", "probability", "prob p prior present exists")


def read_links(
    source: NetworkSource, also: Sequence[str] = (), among: Nodes | None = None
) -> pd.DataFrame:
    """`source`, `target` and, where the table has it, `probability`, indexed by row number.

    The columns in `also` come as text, which is blank where the table lacks them. Lines that are
    only drawn join the nodes `among`.
    """
    table, ends = read_ends(source, "the links", None, among, also)
    links = pd.DataFrame(index=pd.Index(table.rows, name="row"))
    links["source"], links["target"] = (column.texts_by_row() for column in ends)
    if (number := PROBABILITY.find(table)) is not None:
        (column := table.column(number)).refuse(is_missing(column), "is not a probability.")
        links["probability"] = probabilities(column)
    for name in also:
        number = table.named(name)
        links[name] = "" if number is None else table.column(number).texts_by_row()
    if is_graph(source) and (links["probability"] == 1).all():
        del links["probability"]  # a plain map, as a table without that column is
    return links


def read_known(source: NetworkSource, nodes: Nodes, encoding: str | None = None) -> KnownLinks:
    """A `source,target,probability` table. A blank probability is a question not answered."""
    table, ends = read_ends(source, "the known links", encoding, nodes)
    links = pd.DataFrame({"a": match_nodes(ends[0], nodes), "b": match_nodes(ends[1], nodes)})
    links = links.assign(p=probabilities(table.column(PROBABILITY.require(table))), row=table.rows)
    if len(blank := links["row"][links["p"].isna()]):
        message = f"{len(blank):,} link(s) with a blank probability, the first in row {blank.min()}"
        warn(f"{table.source}: skipped {message}.")
    links = links.dropna().drop_duplicates(["a", "b", "p"])
    for a, b, p, row in links[links.duplicated(["a", "b"])].itertuples(index=False):
        *_, other, its_row = next(links[(links["a"] == a) & (links["b"] == b)].itertuples())
        raise InputError(
            f"{table.source}, row {row}: {nodes.names[a]} -> {nodes.names[b]} has probability "
            f"{p:g}, but {other:g} in row {its_row}."
        )
    sources, targets, probability, rows = (links[name].to_numpy(copy=True) for name in links)
    return KnownLinks(sources, targets, probability, table.source, rows)


def read_ends(
    source: NetworkSource,
    what: str,
    encoding: str | None,
    among: Nodes | None,
    also: Sequence[str] = (),
) -> tuple[Table, list[Column]]:
    if is_graph(source):
        table = graph_links(source, PROBABILITY, also)
    else:
        roles = SOURCE, TARGET, PROBABILITY
        vocabulary = Vocabulary(lambda h: role_among(h, *roles), netinf=read_netinf_links)
        table = read_network(source, "links", what, vocabulary, encoding, among)
    return table, [filled(table.column(kind.require(table))) for kind in (SOURCE, TARGET)]


def probabilities(column: Column) -> np.ndarray:
    """Per row; NaN where blank."""
    bare = replace(column, values=pc.utf8_rtrim(column.values, "% "))
    is_percent = matches(column.values, ".*%")
    numbers = parse_numbers(bare, largest=100 if is_percent.any() else 1)
    numbers = np.where(np.isnan(numbers), yes_or_no(column), numbers / np.where(is_percent, 100, 1))
    is_sound = (numbers >= 0) & (numbers <= 1) | is_missing(column)
    column.refuse(~is_sound, "is not a probability from 0 to 1, yes or no.")
    return numbers[column.codes]
