import io

import openpyxl
import pytest

from ici_pymc.readers.log import read_cascades


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(saved):
    """Read a log given as text or bytes."""
    return lambda content, *system, **options: read_cascades(saved(content), *system, **options)


@pytest.fixture(scope="session")
def steps():
    """Cascades as a list of {node: step}."""

    def steps_of(cascades):
        found = [{} for _ in cascades.names]
        for cascade, node, time in zip(cascades.cascade, cascades.node, cascades.time, strict=True):
            found[cascade][cascades.nodes[node]] = time
        return found

    return steps_of


@pytest.fixture(scope="session")
def book():
    """The bytes of a workbook, from each sheet's rows. `merged` applies to the first sheet."""

    def book_of(merged=(), **sheets):
        workbook, buffer = openpyxl.Workbook(), io.BytesIO()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for cells in merged:
            workbook.worksheets[0].merge_cells(cells)
        workbook.save(buffer)
        return buffer.getvalue()

    return book_of
