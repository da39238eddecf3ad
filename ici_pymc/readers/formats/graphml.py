"""GraphML as records of nodes and of links. NetworkX parses it."""

import io
import re
import warnings
from typing import Any

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.formats.sizes import check_cells
from ici_pymc.readers.formats.typed import cell_text

CREATOR = "ici_pymc"  # marks our exports, in which a node's id is always its name

type Records = list[dict[str, Any]]

_NO_DIRECTION = rb"<graph(?=[\s>/])(?![^>]*edgedefault)"
_DEFAULT_FOR_ALL = rb"""<key\s(?![^>]*for=["'](node|edge|graph))[^>]*(?<!/)>\s*<default"""


def read_graphml(data: bytes, name: str) -> tuple[Records, Records]:
    """An undirected edge is a link each way."""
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

    def record(tag: str, own: dict[str, Any], **identity: str) -> dict[str, Any]:
        return identity | graph.graph[f"{tag}_default"] | own | identity

    nodes = [record("node", own, node=node) for node, own in graph.nodes(data=True)]
    edges = graph.to_directed(as_view=True).edges(data=True)
    links = [record("edge", own, source=source, target=target) for source, target, own in edges]
    # The first release's exports are known by the ids of their keys.
    if graph.graph.get("creator") != CREATOR and b'<key id="node0"' not in markup:
        _rename_counted(nodes, links, name)
    return nodes, links


def _rename_counted(nodes: Records, links: Records, source: str) -> None:
    """igraph and Gephi number the nodes n0, n1, ... and keep their names in an attribute."""
    ids = [node["node"] for node in nodes]
    numbers = sorted(int(i.removeprefix("n")) for i in ids if re.fullmatch(r"n?\d{1,9}", i))
    if numbers not in (list(range(len(ids))), list(range(1, len(ids) + 1))):
        return
    titles = {key.casefold(): key for node in nodes for key in node}
    if (title := titles.get("name") or titles.get("label")) is None:
        return
    names = {i: cell_text(node.get(title)).strip() for i, node in zip(ids, nodes, strict=True)}
    if not all(names.values()) or len(set(names.values())) < len(ids):
        message = f"{source}: not every node has a {title} of its own, so the ids name the nodes."
        warnings.warn(message, ICIWarning, stacklevel=2)
        return
    for node in nodes:
        node |= {"id": node["node"], "node": names[node["node"]]}
        del node[title]
    for link in links:
        link |= {end: names.get(link[end], link[end]) for end in ("source", "target")}
