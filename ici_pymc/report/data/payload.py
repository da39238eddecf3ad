"""Shares the page's room out among the parts of its data."""

import pandas as pd

from ici_pymc.report.contents import Contents
from ici_pymc.report.data.draws import pack_draws, pack_routes
from ici_pymc.report.data.network import pack_assets, pack_links, pack_needs
from ici_pymc.report.data.record import Record, pack_record
from ici_pymc.report.names import PageNames


def build_payload(
    contents: Contents, names: PageNames, ranking: pd.DataFrame, record: Record, room: int
) -> dict[str, str]:
    """Each part may take a share of what those before it have left."""
    payload = {"assets": pack_assets(contents, names, ranking, record.log)}

    def left() -> int:
        return room - sum(map(len, payload.values()))

    payload["needs"] = pack_needs(contents, names, 0.1 * left())
    payload["draws"] = pack_draws(contents.forecaster, 0.35 * left())
    payload["routes"] = pack_routes(contents.forecaster, 0.15 * left())
    payload["events"] = pack_record(record, 0.5 * left())
    payload["links"] = pack_links(contents, names, record.log, left())
    return payload
