"""Merged cells. A file holds the value in the first cell only, and a reader sees it in all."""

import re
import zipfile
from collections.abc import Sequence
from io import BytesIO
from xml.etree import ElementTree

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.layout import HEAD_ROWS, TOTAL, find_header
from ici_pymc.readers.formats.sizes import ANY_CELLS
from ici_pymc.readers.table import Vocabulary

type Range = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column), from 0

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def unmerge(
    rows: list[list[str]], ranges: Sequence[Range], vocabulary: Vocabulary, name: str
) -> None:
    """Fill the merged cells in place. Titles, totals and footers stay one cell wide."""
    ranges = [
        ((top, left), (min(bottom, len(rows) - 1), min(right, len(rows[top]) - 1)))
        for (top, left), (bottom, right) in ranges
        if 0 <= top < len(rows) and 0 <= left < len(rows[top])
    ]
    if not ranges:
        return
    area = sum(max(b - top + 1, 0) * max(r - left + 1, 1) for (top, left), (b, r) in ranges)
    if area > max(ANY_CELLS // 10, len(rows) * max(map(len, rows))):
        raise InputError(f"{name} is damaged: its merged cells overlap.")
    for (top, left), (bottom, _) in ranges:
        # Blank rows that a tall cell alone reaches into are no records.
        for cells in filter(any, rows[top + 1 : bottom + 1]):
            cells[left] = rows[top][left]
    header = _join_header_rows(rows, ranges, find_header(rows[:HEAD_ROWS], vocabulary)[0])
    for (top, left), (bottom, right) in ranges:
        for cells in rows[max(top, header + 1) : bottom + 1] if right > left else ():
            filled = [cell for cell in cells if cell]
            if len(filled) > 1 and not re.match(rf"{TOTAL}\b", filled[0], re.IGNORECASE):
                cells[left : right + 1] = [cells[left]] * (right + 1 - left)


def _join_header_rows(rows: list[list[str]], ranges: Sequence[Range], header: int) -> int:
    """The header's row, once "Start" above "Date" and "Time" has made "Start Date" and so on."""
    for upper in (header - 1, header):
        spans = [(a, b) for (top, a), (bottom, b) in ranges if top == bottom == upper and b > a]
        if not spans or upper + 1 >= len(rows) or not rows[upper + 1]:
            continue
        above, below = rows[upper], rows[upper + 1]
        is_title = sum(map(bool, above)) < 2
        under = [cell for left, right in spans for cell in below[left : right + 1]]
        if is_title or not all(re.match(r"[^\W\d]", cell) for cell in under):
            continue
        if any(re.match(r"\d+[-/.:]\d|[\d.]+$", cell) for cell in (*above, *below)):
            continue  # details of the report, or the first record
        for left, right in spans:
            below[left : right + 1] = [f"{above[left]} {cell}" for cell in below[left : right + 1]]
        rows[upper + 1] = [own or over for own, over in zip(below, above, strict=True)]
        rows[upper] = [" | ".join(filter(None, above)), *[""] * (len(above) - 1)]
        return upper + 1
    return header


def open_document_ranges(data: bytes, title: str) -> list[Range]:
    """Those of an .ods sheet, which calamine does not give."""
    if not data.startswith(b"PK"):
        return []
    archive = zipfile.ZipFile(BytesIO(data))
    content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"-spanned" not in content or b"<!ENTITY" in content:
        return []

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    ranges = []
    for sheet in ElementTree.fromstring(content).iter(f"{_TABLE}table"):
        top = 0
        for row in sheet.iter(f"{_TABLE}table-row") if sheet.get(f"{_TABLE}name") == title else ():
            left = 0
            for cell in row:
                down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if down * across > 1:
                    ranges.append(((top, left), (top + down - 1, left + across - 1)))
                left += count(cell, "columns-repeated")
            top += count(row, "rows-repeated")
    return ranges
