"""JSON and JSON Lines. A row is a record's number, or its line in JSON Lines."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.geometry import with_place
from ici_pymc.readers.formats.layout import columns_of
from ici_pymc.readers.formats.sizes import check_cells
from ici_pymc.readers.table import Table, Vocabulary, distinct_headers, numbered_table
from ici_pymc.readers.text import listing

# Numbers stay as written, so that long identifiers keep every digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'\s*(//.*\s*)*(\{\s*["\'}/]|\[\s*[\[{\]])', data[:4096]))


def read_json(data: bytes, name: str, vocabulary: Vocabulary) -> Table:
    try:
        if re.match(rb"\s*\{[^\r\n]*\}[ \t]*[\r\n]\s*\{", data):
            rows: list[int] = []
            table = _table_of(_lines(data, name, rows), name)
            return replace(table, rows=np.array(rows))
        document = _parse(data.decode(), name, first_line=1)
        return _table_of(_records_in(document, name, vocabulary), name)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a table.") from None
    except UnicodeError as error:  # half of a surrogate pair, in a key or a value
        raise InputError(f"{name} holds a broken character: {error}.") from None


def _parse(text: str, name: str, first_line: int) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        cause, before, after = error.msg, text[: error.pos].rstrip(), text[error.pos :]
        if after.startswith(("//", "/*", "#")):
            cause = "it allows no comments"
        elif before.endswith(",") and after.startswith(("]", "}")):
            cause = "a comma after the last item"
        raise InputError(f"{name}, line {line}: not valid JSON ({cause}).") from None


def _lines(data: bytes, name: str, rows: list[int]) -> Iterator[Any]:
    for row, line in enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8"), start=1):
        if line := line.strip():
            rows.append(row)
            yield _parse(line, name, row)


def _records_in(document: Any, name: str, vocabulary: Vocabulary) -> list[Any]:
    """The records, in any of the layouts that web services and pandas write."""
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return _zipped(document[0], document[1:], name)
        return document
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _zipped(document["columns"], document["data"], name)
    if lists := dict(_lists_of_records(document, "")):
        fit = {
            path: len({vocabulary.role_of(key) for key in _headers(_flat(records[0]))} - {None})
            for path, records in lists.items()
            if path != "schema.fields"
        }
        best = [path for path in fit if fit[path] == max(fit.values())]
        if len(best) != 1:
            raise InputError(f"{name} holds several lists of records ({listing(best)}). Keep one.")
        return lists[best[0]]
    parts = list(document.values())
    if parts and all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        return _zipped(list(document), zip(*parts, strict=True), name)
    if parts and all(isinstance(part, dict) for part in parts):
        if not any(vocabulary.role_of(key) for key in document):
            return parts
        labels = dict.fromkeys(label for part in parts for label in part)
        return [{key: part.get(label) for key, part in document.items()} for label in labels]
    return [document]


def _lists_of_records(document: dict[str, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists_of_records(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield prefix + key, value


def _zipped(keys: list[Any], rows: Iterable[Any], name: str) -> list[Any]:
    headers = distinct_headers([str(key) for key in keys])
    try:
        return [
            row if isinstance(row, dict) else dict(zip(headers, row, strict=True)) for row in rows
        ]
    except (TypeError, ValueError):
        raise InputError(f"{name}: not every row has one value for each column.") from None


def _located(record: dict[str, Any]) -> dict[str, Any]:
    """A feature's geometry as two of its properties."""
    wrapper = "attributes" if "attributes" in record else "properties"
    if "geometry" not in record or not isinstance(record.get(wrapper), dict):
        return record
    others = {key: value for key, value in record.items() if key not in ("geometry", "type")}
    return others | {wrapper: with_place(record[wrapper], record["geometry"])}


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            items = [_flat(item, f"{prefix}{key}.") for item in value]
            flat |= {path: str([item.get(path, "") for item in items]) for path in items[0]}
        elif value != []:
            flat[prefix + key] = "" if value is None else str(value)
    return flat


def _headers(paths: Iterable[str]) -> list[str]:
    """Keys without the wrappers that GeoJSON, ArcGIS and the like put around a record."""
    return [re.sub(r"^(properties|attributes|fields|_source|data)\.", "", path) for path in paths]


def _table_of(records: Iterable[Any], name: str) -> Table:
    paths: dict[str, None] = {}

    def as_rows() -> Iterator[list[str]]:
        n_held = 0
        for row, record in enumerate(records, start=1):
            if not isinstance(record, dict):
                raise InputError(f"{name}, row {row}: {record!r:.40} is not a record with keys.")
            flat = _flat(_located(record))
            n_held += len(flat)
            if flat.keys() != paths.keys():
                paths.update(dict.fromkeys(flat))
                check_cells(row, len(paths), n_held, name)
            yield [flat.get(path, "") for path in paths]

    cells = columns_of(as_rows(), name)
    if not cells:
        raise InputError(f"{name} holds no records.")
    return numbered_table(name, _headers(paths), cells, len(cells[0]))
