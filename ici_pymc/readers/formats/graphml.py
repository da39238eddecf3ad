"""GraphML as records of nodes and of links. NetworkX parses it."""

import io
import re
import warnings
from typing import Any, NamedTuple

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.sizes import check_cells
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.text import warn

CREATOR = "ici_pymc"  # marks our exports, in which a node's id is always its name

_NO_DIRECTION = rb"<graph(?=[\s>/])(?![^>]*edgedefault)"
_DEFAULT_FOR_ALL = rb"""<key\s(?![^>]*for=["'](node|edge|graph))[^>]*(?<!/)>\s*<default"""


class Network(NamedTuple):
    nodes: list[dict[str, Any]]
    links: list[dict[str, Any]]  # an undirected edge is a link each way
    directed: bool


def read_graphml(data: bytes, name: str) -> Network:
    import networkx as nx  # slow to import

    markup = re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", data.replace(b"\0", b""))
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError(f"{name} defines XML entities, which GraphML has no use for.")
    data = re.sub(_NO_DIRECTION, b'<graph edgedefault="directed"', data.lstrip())
    data = re.sub(rb"<y:Geometry\b[^>]*/>", b"", data)  # where yEd draws a node is not where it is
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports, and keys that give no type
            graph = nx.read_graphml(io.BytesIO(data), edge_key_type=str, force_multigraph=True)
    except (nx.NetworkXError, SyntaxError, LookupError, ValueError, TypeError, AttributeError) as e:
        why = str(e).rstrip(".")
        raise InputError(f"{name} is not valid GraphML of one plain graph: {why:.200}.") from None
    # NetworkX passes over these in silence.
    if re.search(_DEFAULT_FOR_ALL, markup):
        raise InputError(f'{name}: a key with a default needs for="node" or for="edge".')
    for tag, count in (("node", len(graph)), ("edge", graph.number_of_edges())):
        if (listed := len(re.findall(rb"<%s[\s/>]" % tag.encode(), markup))) not in (0, count):
            raise InputError(
                f"{name} lists {listed:,} {tag}(s), but its graph has {count:,}. It must be one "
                "graph with no other inside it, each id used once, and a node at each edge's ends."
            )
        check_cells(count, len(graph.graph[f"{tag}_default"]), len(data) // 8, name)

    # The first release's exports are known by the ids of their keys.
    if graph.graph.get("creator") != CREATOR and b'<key id="node0"' not in markup:
        graph = nx.relabel_nodes(graph, _names_of_counted(graph.nodes, name))
    of_nodes, of_edges = graph.graph["node_default"], graph.graph["edge_default"]
    nodes = [of_nodes | own | {"node": node} for node, own in graph.nodes.items()]
    edges = graph.to_directed(as_view=True).edges(data=True)
    links = [of_edges | own | {"source": a, "target": b} for a, b, own in edges]
    return Network(nodes, links, graph.is_directed())


def _names_of_counted(nodes: Any, source: str) -> dict[str, str]:
    """igraph and Gephi number the nodes n0, n1, ... and keep their names in an attribute."""
    numbers = sorted(int(i.removeprefix("n")) for i in nodes if re.fullmatch(r"n?\d{1,9}", i))
    titles = {key.casefold(): key for own in nodes.values() for key in own}
    title, count = titles.get("name") or titles.get("label"), len(nodes)
    if title is None or numbers not in (list(range(count)), list(range(1, count + 1))):
        return {}
    if len({cell_text(own.get(title)).strip() for own in nodes.values()} - {""}) < count:
        message = f"{source}: not every node has a {title} of its own, so the ids name the nodes."
        warn(message)
        return {}
    for i, own in nodes.items():
        own["id"] = i
    return {i: cell_text(own.pop(title)).strip() for i, own in nodes.items()}
