"""The values check the names: made-up logs in the shapes of real exports are right, or refused."""

import datetime
import json
import shlex
from random import Random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ici_pymc.errors import InputError
from ici_pymc.readers.log import read_cascades
from tests.readers.exported import answered, exported, keywords, outages, read_outages

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


def at(day, hour, minute=0):
    return datetime.datetime(2024, 5, day, hour, minute)


LOG = [
    ("a1", at(13, 8), at(13, 9, 30)),
    ("b2", at(13, 8, 2), at(13, 9, 41)),
    ("c3", at(15, 14, 7), at(15, 14, 20)),
    ("a1", at(18, 3, 30), at(18, 7, 5)),
    ("b2", at(21, 19, 20), at(21, 19, 55)),
    ("a1", at(26, 10, 12), at(26, 11, 58)),
]
OPEN = [(name, out, None) for name, out, _ in LOG]
DMY = "%d/%m/%Y %H:%M"


def written(header, *rows):
    """The `rows` for each outage: n is its node, s and e its start and end, i its number."""
    lines = [
        row.format(n=n, s=s, e=e, i=i, m=(e - s).seconds // 60, S=epoch(s), E=epoch(e))
        for i, (n, s, e) in enumerate(LOG)
        for row in rows
    ]
    return "\n".join([header, *lines, ""])


def epoch(time):
    return int(time.replace(tzinfo=datetime.UTC).timestamp())


def turns(header, down, up, row="{n},{t},{w}"):
    rows = (row.replace("{t", "{" + t).replace("{w}", w) for t, w in (("s", down), ("e", up)))
    return written(header, *rows)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 2**32))
def test_any_headers_words_and_columns_are_read_rightly_or_asked_about(seed):
    log = outages(rng := Random(seed))
    assert answered(*exported(rng, log))[0] == log


PLAIN = {
    "nagios": turns("Host,Time,State,Type,Output", "DOWN", "UP", "{n},{t},{w},HARD,PING {w} {i}"),
    "soft states": written(
        "Name,Time,State", "{n},{s},WARNING", "{n},{s:%F %H:%M}:30,CRITICAL", "{n},{e},OK"
    ),
    "zabbix": written(
        "Time,Recovery time,Status,Host,Duration,Tags", "{s},{e},RESOLVED,{n},1M 3d,x: y"
    ),
    "zabbix api": written("eventid,host,clock,value,end_clock", "9{i},{n},{S},1,{E}"),
    "alertmanager": written(
        "status,labels.instance,startsAt,endsAt",
        "firing,{n},{s:%FT%T}Z,0001-01-01T00:00:00Z",
        "resolved,{n},{s:%FT%T}Z,{e:%FT%T}Z",
    ),
    "pagerduty": written("id,service_name,created_on,resolved_on,urgency", "Q{i},{n},{s},{e},high"),
    "pagerduty log": written(
        "service,at,type",
        "{n},{s},triggered",
        "{n},{s:%F %H:%M}:30,acknowledged",
        "{n},{e},resolved",
    ),
    "uptime robot": written(
        "Event,Monitor,Date-Time,Duration", "Down,{n},{s},{m} min", "Up,{n},{e},900 min"
    ),
    "messages": turns("Device,Time,Text", "Link down", "Link up"),
    "any header": turns("Device,Time,Meldung", "ALARM_RAISED", "AlarmCleared"),
    "old and new": written("host,time,previous,state", "{n},{s},UP,DOWN", "{n},{e},DOWN,UP"),
    "alarm on": written("device,time_off,time_on", "{n},{e},{s}"),
    "supply off": written("device,time_off,time_on", "{n},{s},{e}"),
    "turbine": written("Turbine,Start,Stop", "{n},{e},{s}"),
    "portuguese": written(
        "Feeder;Data Início;Hora Início;Data Fim;Hora Fim",
        "{n};{s:%d/%m/%Y;%H:%M};{e:%d/%m/%Y;%H:%M}",
    ),
    "german": written(
        "Anlage;Datum;von;bis;Stand", "{n};{s:%d.%m.%Y;%H:%M};{e:%H:%M};01.06.2024 06:00"
    ),
    "french": written(
        "Équipement;Début de coupure;Fin de coupure", "{n};{s:%d/%m/%Y %Hh%M};{e:%d/%m/%Y %Hh%M}"
    ),
    "spanish": written("Equipo,Fecha,Hora,Duración (min)", "{n},{s:%d/%m/%Y,%H%M},{m}"),
    "placeholder": written(
        "Feeder,Timestamp,ReceivedDate,Restored", "{n},0001-01-01T00:00:00,{s},{e}"
    ),
    "export time": written("Feeder,Timestamp,Gemeldet,Restored", "{n},2024-06-01 06:00,{s},{e}"),
    "date beside": written("Feeder,Date,Time,End", "{n},{s:%F},{s},{e}"),
    "end of day": written("Feeder,Start,End", "{n},{s},{e:%H:%M}"),
    "estimate": written("Feeder,Start,Estimated End,End", "{n},{s},{s:%F} 23:00,{e}"),
    "time first": written("Feeder,Start,End", "{n},{s:%I:%M%p %d %b %Y},{e:%I:%M%p %d %b %Y}"),
    "dotted": written("Feeder,Start,End", "{n},{s:%F-%H.%M.%S.%f},{e:%F-%H.%M.%S.%f}"),
}


@pytest.mark.parametrize("shape", PLAIN)
def test_what_is_plain_needs_no_flag(shape, saved):
    assert read_outages(saved(PLAIN[shape])) == LOG


ASKED = {
    "kommt": (turns("Anlage,Zeit,Art", "kommt", "geht"), "--state-column Art --down-at kommt"),
    "on": (
        turns("Device,Time,Alarm state", "ON", "OFF"),
        "--state-column 'Alarm state' --down-at ON",
    ),
    "breaker": (turns("Breaker,Time,Pos", "OPEN", "CLOSED"), "--state-column Pos --down-at OPEN"),
    "not ok": (
        turns("Device,Time,State", "Not OK", "OK"),
        "--state-column State --down-at 'Not OK'",
    ),
    "ones": (turns("Device,Time,Value", "0", "1"), "--state-column Value --down-at =0"),
    "codes": (turns("Turbine,Time,Code", "4{i}", "0"), "--state-column Code --down-at '!=0'"),
    "periods": (
        written("Turbine,Start,End,Art", "{n},{s},{e},Störung", "{n},{e},{e:%F} 23:00,Betrieb"),
        "--state-column Art --down-at Störung",
    ),
    "up": (turns("instance,timestamp,up", "0", "1"), "--state-column up --down-at =0"),
    "1 is up": (turns("Device,Time,State", "0", "1"), "--state-column State --down-at =0"),
    "runs": (
        turns("Pump,Time,Event", "Run end", "Run start"),
        "--state-column Event --down-at 'Run end'",
    ),
    "signs": (turns("Device,Time,K", "+", "-"), "--state-column K --down-at =+"),
    "blank": (turns("Device,Time,Cleared", "", "yes"), "--state-column Cleared --down-at '!=yes'"),
    "words": (
        turns("Device,Time,Text", "Falha {i} iniciada", "Falha {i} terminada"),
        "--state-column Text --down-at '!~terminada'",
    ),
    "workflow": (
        written(
            "Anlage,Art,Zeit",
            "{n},neu,{s}",
            "{n},gesehen,{s:%F %H:%M}:20",
            "{n},aktiv,{s:%F %H:%M}:40",
            "{n},behoben,{e}",
        ),
        "--state-column Art --down-at '!=behoben'",
    ),
    "length": (
        written("Feeder;Inicio;Tempo (min)", "{n};{s};{m}"),
        "--duration-column 'Tempo (min)'",
    ),
    "hours": (
        written("Feeder;Datum;Klo;Dauer (min)", "{n};{s:%F;%H.%M};{m}"),
        "--time-column Datum+Klo",
    ),
    "one station": (
        written("Station,Abgang,Start,End", "Nord,{n},{s},{e}"),
        "--node-column Abgang",
    ),
    "line numbers": (written("Line,Abgang,Start,End", "{i},{n},{s},{e}"), "--node-column Abgang"),
    "later time": (written("Feeder,Coupure,Retour", "{n},{s},{e}"), "--restored-column Retour"),
    "later number": (written("host,clock,r", "{n},{S},{E}"), "--restored-column r"),
    "later clock": (
        written("Feeder,Data,Desliga,Religa", "{n},{s:%F,%H:%M},{e:%H:%M}"),
        "--restored-column Data+Religa",
    ),
    "two ends": (
        written("Feeder,Start,Closed,Resolved", "{n},{s},{e:%F} 23:00,{e}"),
        "--restored-column Resolved",
    ),
    "notice": (
        written("Feeder,Aviso,Corte,Fin", "{n},{s:%F} 01:00,{s},{e}"),
        "--time-column Corte",
    ),
    "two zones": (
        written("Feeder,Start,Start (UTC),End", "{n},{s},{s}+02:00,{e}"),
        "--time-column Start",
    ),
    "foreign": (
        written("Tags,Alimentador,Start,End", "x,{n},{s},{e}"),
        "--node-column Alimentador",
    ),
    "coarse": (written("Location,Abgang,Start,End", "Nord,{n},{s},{e}"), "--node-column Abgang"),
    "count": (written("Nombre,Commune,Début,Fin", "1{i},{n},{s},{e}"), "--node-column Commune"),
    "titles": (
        written("name,affects,start,end", "Slow page loads {i},{n},{s},{e}"),
        "--node-column affects",
    ),
}


@pytest.mark.parametrize("shape", ASKED)
def test_what_is_open_is_asked_with_its_answer(shape, saved):
    text, answer = ASKED[shape]
    with pytest.raises(InputError) as refusal:
        read_outages(saved(text))
    assert shlex.split(answer) in refusal.value.answers
    assert read_outages(saved(text), **keywords(shlex.split(answer))) == LOG


def test_the_whole_command_is_shown(command, saved):
    said = command("cascades", log := saved(ASKED["later time"][0]), status=2).err
    assert "'Retour' holds '2024-05-13 09:30:00'" in said
    assert f"ici cascades {shlex.quote(str(log))} --restored-column none" in said
    assert read_outages(log, restored_column="none") == OPEN


def test_words_among_times_of_day_are_bad_rows(saved):
    log = "asset,Date,Time\na,2024-05-13,10:00\nb,2024-05-13,Noon\nc,2024-05-14,Dusk\n"
    with pytest.raises(InputError, match="2 bad rows"):
        read_outages(saved(log))


def test_a_tickets_status_is_no_state(saved):
    log = written("Feeder,Start,Status", "{n},{s},Restored").replace("12:00,Restored", "12:00,Out")
    assert read_outages(saved(log)) == OPEN


def test_checks_of_one_host_are_not_mixed(saved):
    rows = "h,{s},{n},PROBLEM", "h,{e},{n},OK"
    with pytest.raises(InputError, match=r"--node-column Host\+Check"):
        read_outages(log := saved(written("Host,Time,Check,State", *rows)), node_column="Host")
    assert read_outages(log, node_column="Host+Check") == [(f"h {n}", s, e) for n, s, e in LOG]


@pytest.mark.parametrize("way", [1, -1])
def test_down_and_up_at_one_stamp(way):
    rows = [("a", 8, "down"), ("a", 9, "up"), ("a", 9, "down"), ("a", 11, "up")]
    rows += [("b", 10, "up"), ("b", 10, "down")]
    log = pd.DataFrame([(n, at(13, h), s) for n, h, s in rows[::way]], None, ["node", "t", "state"])
    spans = [(name, out.hour, back.hour) for name, out, back in read_outages(log)]
    assert spans == [("a", 8, 9), ("a", 9, 11), ("b", 10, 10)]


def test_a_constant_column_is_no_time(saved):
    with pytest.raises(InputError, match="'Timestamp' is the same in nearly every row"):
        read_outages(saved(written("Feeder,Timestamp,Wann", "{n},2024-06-01 06:00,{s:%j|%H|%M}")))


@pytest.mark.parametrize(
    ("header", "row", "odd"),
    [
        ("Feeder,Date,Time From,Time To", "{n},{s:%d.%m.%Y,%T},{e:%T}", "1,2,3,4"),
        ("Feeder,Date,Time,Duration", "{n},{s:%F,%H%M},{m} min", "a1,2024-05-14,1000,4"),
        ("Feeder,Date,Time,End", "{n},{s:%F,%H:%M},{e}", "a1,2024-05-14 10:00,noon,"),
        ("Feeder,Start,End", f"{{n}},{{s:{DMY}}},{{e:{DMY}}}", "a1,05/14/2024 10:00,"),
        ("Feeder,Start,End", "{n},{s},{e}", "a1,2024-05-14 10:00Z,"),
        ("Feeder,Start,End", "{n},{s},{e}", "a1,2024-05-14 10:00,2024-05-14 09:00"),
        ("Feeder,Start,End", "{n},{S},{E}", "a1,2024-05-14 10:00,"),
    ],
)
def test_one_odd_row_does_not_outvote_the_rest(header, row, odd, saved):
    log = saved(written(f"{header}\n{odd}", row))
    with pytest.raises(InputError, match=r"^log.csv, row 2: "):
        read_outages(log)
    assert read_outages(log, skip_bad_rows=True) == LOG


def test_a_list_is_several_assets(saved):
    def records(listed):
        return [{"components": listed(n), "start": str(s), "end": str(e)} for n, s, e in LOG]

    both = sorted([*LOG, *(("all, too", s, e) for _, s, e in LOG)])
    frame = pd.DataFrame(records(lambda name: [name, "all, too"]))
    nested = json.dumps({"incidents": records(lambda n: [{"name": n}, {"name": "all, too"}])})
    for content in (nested, frame.to_csv(index=False), frame.to_parquet()):
        assert sorted(read_outages(saved(content))) == both


def test_a_node_by_its_file_or_sheet(saved, book):
    rows = {n: [["Start", "End"], *([s, e] for name, s, e in LOG if name == n)] for n, *_ in LOG}
    files = [saved(pd.DataFrame(rows[n]).to_csv(header=False), f"{n}.csv") for n in rows]
    with pytest.raises(InputError, match="--node-column @file"):
        read_outages(files)
    assert read_outages(files, node_column="@file") == LOG
    assert read_outages(saved(book(**rows)), node_column="@sheet", sheet="all") == LOG


@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("Start,End", "%Y/%j %H|%M", {}),
        ("Start,End", "%d%m%y%H%M", {}),
        (
            "Y,M,D,H,Y2,M2,D2,H2",
            "%Y,%m,%d,%H%M",
            {"time_column": "Y+M+D+H", "restored_column": "Y2+M2+D2+H2"},
        ),
    ],
)
def test_any_spelling_of_times(header, spelling, options, saved):
    text = written(f"Feeder,{header}", f"{{n}},{{s:{spelling}}},{{e:{spelling}}}")
    options |= {"time_format": spelling.replace(",", " ")}
    assert read_outages(saved(text), **options) == LOG
    with pytest.raises(InputError, match=r"row 8: .* does not fit --time-format"):
        read_outages(saved(f"{text}a1,2024-05-14 10:00\n"), **options)


@pytest.mark.parametrize(
    ("down", "up", "options"),
    [(1, 0, {}), ("FAULT", "OK", {}), (0, 1, {"down_at": "=0"}), ("off", "on", {"down_at": "off"})],
)
def test_a_column_of_states_per_asset(down, up, options):
    times = sorted({time for _, *span in LOG for time in span})
    log = pd.DataFrame(up, pd.Index(times, name="time"), ["a1", "b2", "c3"])
    for name, out, back in LOG:
        log.loc[(log.index >= out) & (log.index < back), name] = down
    if options:
        with pytest.raises(InputError, match="--format states --down-at"):
            read_outages(log)
        options = options | {"format": "states"}
    assert read_outages(log, **options) == LOG
    assert read_outages(log, settings=read_cascades(log, **options).reading.settings) == LOG


def test_remarks_beside_columns_of_states_are_no_node(saved):
    log = "Zeit,Pump,Tank,Notiz\n0,gut,gut,\n60,kaputt,gut,geprüft\n120,gut,gut,\n"
    with pytest.raises(InputError, match="--format states"):
        read_cascades(saved(log))
    assert read_cascades(saved(log), format="states", down_at="kaputt").nodes == ("Pump", "Tank")


def test_found_columns_are_remembered_for_a_log_too_short_to_show_them(saved):
    remembered = read_cascades(saved(PLAIN["any header"])).reading.settings
    live = "Device,Time,Meldung\na1,2024-06-01 08:00,AlarmCleared\nb2,2024-06-01 08:05,ALARM_RAISED"
    assert [name for name, *_ in read_outages(saved(live), settings=remembered)] == ["b2"]


@pytest.mark.parametrize(
    ("files", "options", "n_nodes", "n_failures", "n_ends"),
    [
        ("host-and-tags.csv", {}, 3, 5, 4),
        ("critical-ok.csv", {}, 3, 4, 4),
        ("start-end-rows.csv", {}, 3, 4, 4),
        ("on-off.csv", {}, 2, 30, 30),
        ("list-of-assets.json", {}, 3, 9, 9),
        ("placeholder-time.json", {}, 3, 6, 6),
        ("unread-end.csv", {"node_column": "Alimentador", "time_column": "DataInicio"}, 3, 5, 5),
        ("name-in-two-columns.csv", {"node_column": "Substation+Feeder"}, 4, 6, 6),
        ("down-and-up.csv", {}, 2, 4, 4),
        ("time-before-date.csv", {}, 3, 5, 0),
        ("dotted-stamp.csv", {}, 3, 5, 0),
        ("numbered-header.csv", {"skip_bad_rows": True}, 3, 5, 5),
        ("column-per-asset.csv", {}, 3, 4, 3),
        ("turbine-?.csv", {"where": "Status=Stop", "node_column": "@file"}, 2, 4, 4),
    ],
)
def test_the_reference_exports(files, options, n_nodes, n_failures, n_ends, shared_data):
    names, _, ends = zip(*read_outages(shared_data / "exports" / files, **options), strict=True)
    assert (len(set(names)), len(names), sum(map(bool, ends))) == (n_nodes, n_failures, n_ends)
