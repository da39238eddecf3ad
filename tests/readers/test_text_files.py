"""From bytes to a table: encodings, separators, quotes, rows of unequal length, and GraphML."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.formats import sizes, source
from ici_pymc.readers.formats.records import rows_of
from ici_pymc.readers.links import read_links
from ici_pymc.readers.nodes import read_nodes, read_system
from ici_pymc.storage.exports.writing import write_export
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

HEAD = "cascade,node,step\n"
PLAIN = "".join(f"{number},A,1\n" for number in range(40))


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 64)


def test_invisible_marks_do_not_make_utf8_look_like_windows_text(read):
    cascades = read(HEAD + "1,\u200bA\u200b,1\n1,\u200eB,2\n")
    assert cascades.nodes == ("A", "B")
    assert "encoding" not in cascades.reading.choices


def test_a_short_windows_file_is_not_taken_for_utf16(saved):
    path = saved("node\nMühle\nB\n\n".encode("cp1252"))
    with pytest.warns(ICIWarning, match="Windows-1252.*'Mühle'"):
        assert read_system(path, "utility").nodes.names == ("Mühle", "B")


@pytest.mark.parametrize(
    ("name", "encoding", "garbled"), [("Mühle", "mac_roman", "MŸhle"), ("Plzeň", "cp1250", "Plzeò")]
)
def test_a_guess_at_the_encoding_shows_what_it_gives(name, encoding, garbled, read):
    with pytest.warns(ICIWarning, match=f"log.csv is not Unicode.*'{garbled}'.*--encoding"):
        read(f"{HEAD}{PLAIN}1,{name},2\n".encode(encoding))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("written", "given"), [("cp1252",) * 2, ("utf-16", None), ("utf-8", None)])
def test_an_encoding_that_is_sure_brings_no_warning(written, given, read):
    assert read((HEAD + "1,Mühle,1\n").encode(written), encoding=given).nodes == ("Mühle",)


@pytest.mark.filterwarnings("error")
def test_the_given_encoding_applies_to_a_folder_of_tables(saved):
    folder = saved("ID,Node\n1,Plzeň\n2,Brno\n".encode("cp1250"), "PowerNodes.csv").parent
    assert read_nodes(folder, ModelSpec(), "cp1250").names == ("Plzeň", "Brno")


@pytest.mark.parametrize(
    ("written", "given"), [("mac_roman", "mac_roman"), ("utf-8", "cp1251"), ("utf-16-le",) * 2]
)
def test_the_given_encoding_applies_to_all_but_unicode(written, given, read):
    assert read((HEAD + "1,Mühle,1\n").encode(written), encoding=given).nodes == ("Mühle",)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-be"])
def test_a_long_file_whose_first_accent_comes_late(encoding, short_pieces, read):
    for place in range(382, 386):  # at one of these, the accent lies across two pieces
        start = HEAD + PLAIN + "99,"
        name = ("Agua del Rio " * 20)[: place - len(start)] + "ía Norte"
        assert read(f"{start}{name},1\n{PLAIN}".encode(encoding)).nodes == ("A", name)


def test_a_late_byte_of_another_encoding_is_named(short_pieces, read):
    with pytest.raises(InputError, match="line 43: the text is not valid UTF-8"):
        read((HEAD + "1,Mühle,1\n" + PLAIN).encode() + b"2,M\xfchle,1\n")


@pytest.mark.parametrize("separator", ";\t|")
def test_commas_in_titles_names_and_numbers_are_no_separators(separator, read):
    log = "Outages, 2024\n\nAsset;Start\nMill, South;0,5\nMill, North;100,5\n"
    assert read(log.replace(";", separator)).nodes == ("Mill, North", "Mill, South")


def test_a_list_of_names_may_hold_separators(saved):
    path = saved("node\na;b\nc;d\nElm St\n")
    assert read_system(path, "utility").nodes.names == ("a;b", "c;d", "Elm St")


def test_the_rows_tell_the_separator_where_the_header_does_not(read, steps):
    log = "Mill, South;Tap, 1;Well\n1;2;\n;1;2\n2;;1\n"
    assert steps(read(log, format="wide"))[0] == {"Mill, South": 1, "Tap, 1": 2}


def test_records_keep_their_order_and_their_cells():
    text = b'a\n1,2,3\r\n\n"x, ""y""\nz", "p, "\r5" pipe,007\n'
    assert list(rows_of(text, ",", "log")) == [
        ["a"], ["1", "2", "3"], [""], ['x, "y"\nz', "p, "], ['5" pipe', "007"],
    ]  # fmt: skip
    assert list(rows_of(b' a   "b  c" d', " ", "log")) == [["a", "b  c", "d"]]


@pytest.mark.parametrize("below", ["", PLAIN, PLAIN + '7,"B",2\n' + PLAIN], ids=len)
def test_an_open_quote_in_a_long_file_is_named(below, short_pieces, monkeypatch, read):
    monkeypatch.setattr(sizes, "MAX_LINE_BYTES", 128)
    with pytest.raises(InputError, match="row 43: a quote"):
        read(HEAD + '1,"two\nlines",1\n' + PLAIN + '1,"Mill,2\n' + below)


def graphml(content, keys=""):
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        f'xmlns:y="http://www.yworks.com/xml/graphml">{keys}'
        f'<graph edgedefault="directed">{content}</graph></graphml>'
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml('<node id="a"><graph><node id="b"/></graph></node>'), "2 node.*has 1"),
        (graphml('<node id="a"/><node id="a"/>'), "2 node.*has 1"),
        (graphml('<node id="a"/><edge source="a" target="b"/>'), "1 node.*has 2"),
        (graphml('<edge source="a" target="b" directed="false"/>'), "directed=false"),
        (graphml("", '<key id="p" for="all" attr.name="p"><default>1</default></key>'), "for="),
    ],
    ids=["nested", "twice", "no such end", "mixed", "default for all"],
)
def test_graphml_is_not_read_in_part(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_links(saved(text))


def test_a_drawing_of_yed_has_names_and_no_places(saved):
    node = (
        '<node id="n{}"><data key="g"><y:ShapeNode><y:Geometry x="1" y="2"/>'
        "<y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data></node>"
    )
    keys = '<key id="g" for="node" yfiles.type="nodegraphics"/>'
    path = saved(graphml(node.format(0, "Well") + node.format(1, "Tap"), keys))
    nodes = read_system(path, "utility").nodes
    assert nodes.names == ("Well", "Tap") and nodes.position is None


def test_our_graphml_keeps_names_that_count(tmp_path):
    nodes = replace(Nodes.unlabelled(["0", "1"]), columns={"label": np.array(["007", "B"], object)})
    links = pd.DataFrame({"source": ["1"], "target": ["0"]})
    write_export(nodes, links, "graphml", path := tmp_path / "out", overwrite=False)
    assert read_links(path).values.tolist() == [["1", "0"]]
    assert nx.read_graphml(path).nodes["0"]["label"] == "007"
