"""One log, written under random headers, state words, column orders and extra columns."""

import datetime
from random import Random

import pandas as pd

from ici_pymc.readers.columns.roles import Doubt
from ici_pymc.readers.log import read_cascades

NODES = [
    "node", "Asset ID", "Host", "hostname", "Name", "Feeder", "Turbine", "labels.instance", "id",
    "Location", "Alimentador", "Abzweig", "Départ", "Circuito", "Monitor", "CI",
]  # fmt: skip
SPANS = [
    ("Start", "End"), ("time_on", "time_off"), ("time_off", "time_on"), ("Time", "Recovery time"),
    ("DataInicio", "DataFim"), ("Kommt", "Geht"), ("Beginn", "Ende"), ("Coupure", "Rétablissement"),
    ("created_at", "resolved_at"), ("Stop", "Start"), ("Fecha corte", "Fecha reposición"),
    ("startsAt", "endsAt"), ("In", "Out"), ("Początek", "Koniec"), ("Timestamp", "Last change"),
]  # fmt: skip
TIMES = ["time", "Timestamp", "Zeit", "Data/Hora", "occurred_at", "Czas"]
STATES = ["State", "Status", "event_type", "Zustand", "Meldung", "Estado", "Value", "Severity", "x"]
WORDS = [
    ("CRITICAL", "OK"), ("firing", "resolved"), ("start", "end"), ("DOWN", "UP"), ("1", "0"),
    ("PROBLEM", "RESOLVED"), ("Alarm", "Normal"), ("ON", "OFF"), ("OFF", "ON"), ("open", "closed"),
    ("kommt", "geht"), ("Störung", "OK"), ("falha", "normal"), ("stop", "start"), ("start", "stop"),
    ("outage_start", "outage_stop"), ("Not OK", "OK"), ("Alarm raised", "Alarm cleared"),
    ("Fault", "No fault"), ("major_outage", "operational"), ("inactive", "active"),
]  # fmt: skip
SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S"]
FIRST = datetime.datetime(2024, 3, 13)


def outages(rng: Random) -> list[tuple[str, datetime.datetime, datetime.datetime]]:
    rows, time = [], FIRST
    for number in range(rng.randint(6, 25)):
        time += datetime.timedelta(minutes=rng.randint(600, 9000))
        name = f"F{number % 3 if number < 6 else rng.randint(0, 4)}"
        rows.append((name, time, time + datetime.timedelta(minutes=rng.randint(1, 500))))
    return rows


def exported(rng: Random, log: list[tuple]) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row per outage, or one for each change of state; and the options that say so."""
    spelling, node = rng.choice(SPELLINGS), rng.choice(NODES)
    if rng.random() < 0.5:
        frame = pd.DataFrame(log, columns=[node, *rng.choice(SPANS)])
        facts = {"restored_column": frame.columns[2], "format": "failures"}
    else:
        down, up = rng.choice(WORDS)
        rows = [row for name, out, back in log for row in ((name, out, down), (name, back, up))]
        frame = pd.DataFrame(rows, columns=[node, rng.choice(TIMES), rng.choice(STATES)])
        facts = {"state_column": frame.columns[2], "down_at": f"={down}"}
    facts |= {"node_column": node, "time_column": frame.columns[1]}
    time, count = frame.iloc[:, 1], len(frame)

    def any_of(*texts: str) -> list[str]:
        return rng.choices(texts, k=count)

    extras = {
        "Tags": any_of("team: net", "team: lab"),
        "Cause": any_of("Wind", "Tree", "Line down", "Unknown"),
        "Ticket": range(7000, 7000 + count),
        "Customers": [rng.randint(0, 900) for _ in range(count)],
        "Ack": any_of("Yes", "No"),
        "Backup test": any_of("OK", "Failed"),
        "Comment": any_of("", "crew on site at 10:30", "see ticket 12"),
        "Date exported": FIRST + datetime.timedelta(days=400),
        "Recorded": "0001-01-01T00:00:00",
        "Built": frame[node].map(lambda name: datetime.datetime(1990 + int(name[1]), 5, 20)),
        "Updated": time + pd.to_timedelta([rng.randint(600, 9000) for _ in time], "min"),
    }
    frame = frame.assign(**{name: extras[name] for name in rng.sample(list(extras), 3)})
    for name in frame.select_dtypes("datetime"):
        frame[name] = frame[name].dt.strftime(spelling)
    frame = frame[rng.sample(list(frame), frame.shape[1])]
    return rng.choice([frame, frame[::-1], frame.sample(frac=1, random_state=0)]), facts


def read_outages(log: object, **options: object) -> list[tuple]:
    """As `outages` gives them; None for an end that is not known."""
    read = read_cascades(log, model="outages", **options)

    def moment(seconds: float) -> datetime.datetime | None:
        return None if seconds == float("inf") else pd.Timestamp(seconds, unit="s").to_pydatetime()

    ends = read.restored + read.began[read.cascade]
    rows = zip(read.node, read.stamp, ends, strict=True)
    return [(read.nodes[node], moment(out), moment(back)) for node, out, back in rows]


def keywords(flags: list[str]) -> dict[str, str]:
    names = (flag.removeprefix("--").replace("-", "_") for flag in flags[::2])
    return dict(zip(names, flags[1::2], strict=True))


def answered(frame: pd.DataFrame, facts: dict[str, str]) -> tuple[list[tuple], dict[str, str]]:
    """The log as it is read once each question has its true answer, and the answers given."""
    given: dict[str, str] = {}
    while True:
        try:
            return read_outages(frame, **given), given
        except Doubt as doubt:
            answers = (flags for flags in doubt.answers if flags != ["--format", "states"])
            asked = {name for flags in answers for name in keywords(flags)}
            new = {name: facts[name] for name in asked & facts.keys() - given.keys()}
            assert new, doubt
            given |= new
