"""Which column gives the time zone of a column of times."""

import re

from ici_pymc.errors import InputError
from ici_pymc.readers.options import named_zone
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import listing, squeeze, words
from ici_pymc.readers.times.zones import zone_of

_ZONE = re.compile(r"timezone|zeitzone|(utc|gmt|tz)offset|offsetfrom(utc|gmt)")
_OF_ENDS = {"end", "in", "restored", "restore", "restoration", "cleared"}


def zone_columns(table: Table) -> list[int]:
    return [number for number in range(len(table.headers)) if _holds_zones(table, number)]


def zone_column(table: Table, header: str) -> int | None:
    """For the times under this header. An offset is preferred: it tells a repeated hour apart."""
    numbers = [number for number in zone_columns(table) if table.sample(number)]
    is_end = bool(_OF_ENDS & set(words(header)))
    own = [n for n in numbers if bool(_OF_ENDS & set(words(table.headers[n]))) == is_end]
    numbers = own or (numbers if is_end else [])
    numbers = [n for n in numbers if "offset" in squeeze(table.headers[n])] or numbers
    if len(numbers) > 1:
        rivals = listing([table.headers[number] for number in numbers])
        raise InputError(f"{table.source}: the time zone could be any of {rivals}. Keep one.")
    return numbers[0] if numbers else None


def _holds_zones(table: Table, number: int) -> bool:
    named = words(table.headers[number])
    if _ZONE.search("".join(named)) or "tz" in named:
        # "Start (time zone: UTC)" holds times.
        return not any(re.search(r"\d[-/.]\d+[-/.]\d", text) for text in table.sample(number)[:5])
    if named not in (["zone"], ["offset"]):
        return False
    # A bare "Zone" is more often a part of the network, even if it is called West or CT.
    sample = set(table.sample(number))
    return bool(sample) and all(
        ("/" in text and named_zone(text))
        or (
            re.fullmatch(r"UTC.*|[-+]\d\d:\d\d|[A-Z][SD]T", text)
            and zone_of(text, None) is not None
        )
        for text in sample
    )
