"""A file of measured series in: a row for each time, or for each station and time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.retiming import starts_and_ends
from ici_pymc.readers.columns.numbers import is_missing, parse_numbers
from ici_pymc.readers.columns.roles import UsualNames, role_among
from ici_pymc.readers.formats.detection import TableSource, read_table
from ici_pymc.readers.nodes import LAT, LON, X, Y, read_position
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import warn
from ici_pymc.readers.times.moments import read_times
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System
from ici_pymc.system.weather import Weather, named_stations

TIME = UsualNames.of(
    "time", "time datetime timestamp validtime valid zeit", "date day datum", "hour"
)
STATION = UsualNames.of("station", "station weatherstation", "site location")
MOST_SERIES = 24
MOSTLY = 0.5  # of a column's cells that must be numbers, and of the log that the file should cover

_VOCABULARY = Vocabulary(lambda header: role_among(header, TIME, STATION))


def with_weather(
    system: System, source: TableSource | None, log: Cascades, options: LogOptions
) -> System:
    """The readings are added to any that the system has. Of the `options`, those on zones and on
    the form of times apply."""
    if source is None:
        return system
    if system.spec.mechanism != "supply" or log.began is None or log.reading.time_kind == "step":
        raise InputError("--weather needs the model outages, and a log with times.")
    table = read_table(source, "the weather", _VOCABULARY, encoding=options.encoding)
    weather = _weather_in(table, system.nodes, log, options)
    if system.weather is not None:
        weather = _joined(system.weather, weather)
    times = starts_and_ends(log)[0]
    covered = np.mean((weather.times[0] <= times) & (times <= weather.times[-1]))
    if not covered:
        raise InputError(f"{table.source} has no reading in the period of the log.")
    if covered < MOSTLY:
        warn(f"{table.source} covers only {covered:.0%} of the log's outages.")
    return replace(system, weather=weather)


def _weather_in(table: Table, nodes: Nodes, log: Cascades, options: LogOptions) -> Weather:
    if not len(table):
        raise InputError(f"{table.source} holds no readings.")
    of_time, times = _times(table, log, options)
    of_station, (axes, position, geographic) = STATION.find(table), read_position(table, False)
    names: tuple[str, ...] = ("",)
    station = np.zeros(len(table), np.int64)
    if of_station is not None:
        column = table.column(of_station)
        column.refuse(column.blank, "needs the name of a station.")
        names, station = tuple(column.texts), column.codes
    series = _series(table, {*of_time, of_station, *axes}, options)
    means = series.groupby([station, times]).mean()
    grid = means.reindex(pd.MultiIndex.from_product(means.index.levels))
    readings = grid.to_numpy().reshape(len(names), -1, series.shape[1])
    weather = Weather(table.source, np.unique(times), tuple(series), names, readings)
    if position is not None and nodes.position is not None and geographic == nodes.geographic:
        places = position[np.unique(station, return_index=True)[1]]
        located = replace(Nodes.unlabelled(names), position=places, geographic=geographic)
        weather = replace(weather, points=located.points)
    weather = weather if len(names) == 1 else _placed(weather, nodes)
    if len(weather.series) > MOST_SERIES:
        raise InputError(
            f"{table.source} holds {len(weather.series)} series, and the most is {MOST_SERIES}. "
            "Keep those that matter, or say which station each asset is near."
        )
    return weather


def _times(table: Table, log: Cascades, options: LogOptions) -> tuple[list[int], np.ndarray]:
    """The columns that hold them, a date and a time of day at most, and each row's."""
    first = TIME.require(table)
    numbers = [first, *(n for n in TIME.best(table, [first]) if _is_date(table.headers[n]))][::-1]
    numbers = numbers if table.column(first).texts[0].replace(":", "").isdigit() else [first]
    asked = replace(options, repeated_hour=options.repeated_hour or "first")
    found = read_times([tuple(map(table.column, numbers))], asked)
    if (found.scale.kind == "clock") != (log.reading.time_kind == "clock"):
        raise InputError(f"{table.source} and the log must both have dates, or both have none.")
    if options.timezone is None and found.scale.offsets is not None and not log.reading.zone:
        raise InputError(f"{table.source} has UTC offsets, but the log has none. Give --timezone.")
    if options.timezone is None and log.reading.zone and not found.scale.is_absolute:
        raise InputError(f"The log has UTC offsets, but {table.source} has none. Give --timezone.")
    if len(np.unique(found.values[0])) < 2:
        raise InputError(f"{table.source} needs readings at two times at least.")
    return numbers, found.values[0]


def _is_date(header: str) -> bool:
    return TIME.rank(header) == 1


def _series(table: Table, used: set[int | None], options: LogOptions) -> pd.DataFrame:
    """Each other column that mostly holds numbers, and not always the same one."""
    found = {}
    for number, header in enumerate(table.headers):
        if number in used or role_among(header, TIME, LON, LAT, X, Y):
            continue
        column = table.column(number)
        values, blank = parse_numbers(column, options.decimal), is_missing(column)
        is_read = np.isfinite(values)
        if is_read[column.codes].sum() > MOSTLY * (~blank)[column.codes].sum():
            column.refuse(~is_read & ~blank, "is not a number. Leave a missing reading blank.")
            if np.ptp(values[is_read]):
                found[header] = values[column.codes]
    if not found:
        raise InputError(f"{table.source} has no column of numbers that vary, such as wind speeds.")
    return pd.DataFrame(found)


def _placed(weather: Weather, nodes: Nodes) -> Weather:
    """If nothing says which station an asset is near, each has the series of all stations."""
    named = named_stations(nodes)
    for node, name in zip(nodes.names, named, strict=False):
        if name not in weather.stations and (name or weather.points is None):
            raise InputError(
                f"The node table gives {node!r} the station {name!r}, which {weather.source} does "
                f"not have.{suggestion(name, weather.stations)}"
            )
    if named or weather.points is not None:
        return weather
    series = [f"{name} at {station}" for station in weather.stations for name in weather.series]
    readings = np.concatenate(weather.readings, axis=1)
    is_read = ~np.isnan(readings).all(axis=0)
    kept = tuple(name for name, has_any in zip(series, is_read, strict=True) if has_any)
    return Weather(weather.source, weather.times, kept, ("",), readings[None, :, is_read])


def _joined(old: Weather, new: Weather) -> Weather:
    """Where both have a time, the new readings count."""
    if set(old.series) != set(new.series) or not set(new.stations) <= set(old.stations):
        raise InputError(f"{new.source} must have the series and the stations of {old.source}.")
    times = np.union1d(old.times, new.times)
    readings = np.full((len(old.stations), len(times), len(old.series)), np.nan)
    for part in (old, new):
        stations = [old.stations.index(name) for name in part.stations]
        series = [old.series.index(name) for name in part.series]
        readings[np.ix_(stations, np.searchsorted(times, part.times), series)] = part.readings
    return replace(old, source=f"{old.source} + {new.source}", times=times, readings=readings)
