"""Tables and logs as people save them. Each is a look-alike written for the test."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from examples import wall

from thermosim import InputError, build_case
from thermosim.core import units
from thermosim.readers.tables import read_log, read_table


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def stamped(stamps, heading="time"):
    return f"{heading};value\n" + "".join(f"{stamp};{n}\n" for n, stamp in enumerate(stamps.split("|")))


@pytest.mark.parametrize(
    "content",
    [
        "time (min),T (°C)\n0,20.5\n1.5,1200\n",
        "time_min,T_degC\r\n0,20.5\r\n1.5,1200",
        "t/min\tT / °C\n0\t20,5\n1,5\t1200\n",
        "sep=;\nRun 3 (fan on);;\n;;\ntime;T;\nmin;ºC;\n0;20,5;\n\n1,5;1.200;\n;;\n",
        '2024\n"time\n[min]","T\n[°C]"\n"0","20.5"\n"1.5","1,200.0"\n',
        "# time (min)  T (°C)\n  0   2.05E+001\n# pause\n  1.5 1.2D3\n",
        "time [min]  cell temp [C]\n0,0 20,5\n1,5 1200\n",
        ",,\n,time,T\n,0 min,20.5 °C\n,1.5 min,1200 °C\n",
        "time [s]|T [K]\n0|293.65\ntime [s]|T [K]\n90|1 473.15\nMean|883.4\nEnd of file\n",
        "time,T,remark\ns,°F\n０,68.9\n90,2192,hot\n",
        "TimeMin,Temp°F\n0,68.9\n1.5,2192\n",
        'Serial,1234\nMinutes,"Temp, °F (S/N: 77)"\n0,68.9\n1.5,2192\n',
        "1000 W lamp test\nt_s TempK\n0 293.65\n90 1473.15\n",
        "time (min),T (°C)\n0,20.5\n1.5,1200\n".encode("cp850"),
        "time (min),T (℃)\n0,20.5\n1.5,1200\n".encode("gbk"),
        "time (min)\tT (°C)\n0\t20.5\n1.5\t1200\n".encode("utf-16-le"),
    ],
)
def test_every_way_of_saving_gives_the_same_table(saved, content):
    table = read_table(saved(content))
    assert table.column(0, units.TIME, None) == pytest.approx([0, 90])
    assert table.column(1, units.TEMPERATURE, None) == pytest.approx([293.65, 1473.15])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,f\n0,1\n1,NaN\n2,1\n", 'line 3: "NaN" is not a finite'),
        ("t,f\n0,1\n1,1e999\n", 'line 3: "1e999" is not a finite'),
        ("t,f\n0,1\n1,\n2,1\n", "line 3: column 2 is empty"),
        ("t,f\n0,1_0\n1,2\n", 'line 2: "1_0" is not a number'),
        ("t,f\n#VALUE!,1\n1,2\n2,1\n", "line 2"),
        ("t,f\nabout 0,1\n1,2\n2,1\n", "line 2"),
        ("0,1\n1,2\nlater,1\n", "line 3"),
        ("0,1\n1,2\nfan off\n2,1\n", "line 3"),
        ("t;f\n0;0,5\n1;0.25\n2;0,75\n", 'line 3: "0.25" has another decimal mark'),
        ("t\tf\n0\t1,250\n1\t2,500\n", "thousands or decimals"),
        ("t;f\n500;1\n1.000;2\n", "thousands or decimals"),
        ("t,f\n0,0,5\n1,0,25\n", "3 values under 2 headings"),
        ("t (minuts),f\n0,1\n", "is not a time"),
        ("t,f\nminuts,%\n0,1\n", "is not a time"),
        ("elapsed min   lamp factor\n0 1\n", "do not match the 2 columns"),
        ("t (kg),f\n0,1\n", "is not a time"),
        ("t,f\n0 s,1\n2 min,1\n", "Use one unit"),
        ("t,f\n", "no rows of numbers"),
        (b"PK\3\4\0\0", "Save the sheet as CSV"),
        (bytes(range(256)) * 3, "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_by_line_or_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        table = read_table(saved(content))
        table.column(0, units.TIME, "s"), table.column(1, units.NUMBER, "")


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "TABLE_ROWS", "TABLE_COLUMNS", "MAP_VALUES"])
def test_a_file_past_a_limit_is_refused(saved, monkeypatch, limit):
    monkeypatch.setenv(f"THERMOSIM_MAX_{limit}", "2")
    with pytest.raises(InputError, match=f"past the limit of 2.*THERMOSIM_MAX_{limit}"):
        _ = read_table(saved("0,1,5\n1,2,5\n2,3,5\n")).values


def test_a_schedule_may_have_clock_times_and_percentages_but_no_gaps(saved):
    def schedule(content):
        source = {"on": "wall.front", "power": 1, "schedule": str(saved(content))}
        return build_case(wall(source=[source])).sources[0].schedule

    read = schedule("Time;Lamp;Remark\n23:50:00;100%;on\n00:10:00;12,5%;dimmed\n")
    assert (read.times, read.values) == ((0, 1200), (1, 0.125))
    for content, message in [("0,1\n5,\n9,1\n", "line 2: column 2 is empty"), ("0,1,2\n", "has 2 columns")]:
        with pytest.raises(InputError, match=message):
            schedule(content)


def test_a_column_of_differences_has_no_offset(saved):
    table = read_table(saved("rise (°F),t\n9,0\n"))
    assert table.column(table.find("Rise"), units.TEMPERATURE_DIFFERENCE, None) == pytest.approx([5])


@pytest.mark.parametrize(
    "stamps",
    [
        "2024-03-13 23:30|2024-03-14 00:00:00|2024-03-14 13:15",
        "2024-03-13T23:30:00.000|2024-03-14|2024-03-14T13:15:00.000",
        "2024/3/13 23:30|2024/3/13 24:00|2024/3/14 13:15",
        "13/03/2024 23:30|14/03/2024 0:00|14/03/2024 13:15",
        "3/13/24 11:30 PM|3/14/24 12:00 AM|3/14/24 1:15 p.m.",
        "13.3.2024 23.30.00|14.3.2024 0.00.00|14.3.2024 13.15.00",
        "13-Mar-2024 23:30|14-Mar-2024 00:00|14-Mar-2024 13:15",
        "March 13th, 2024 23:30|March 14th, 2024 0:00|Thu, March 14, 2024 13:15",
        "13. März 2024 23:30|14. März 2024 00:00|14. März 2024 13:15",
        "Wed Mar 13 23:30:00 2024|Thu Mar 14 00:00:00 2024|Thu Mar 14 13:15:00 2024",
        "2024年3月13日 23:30|2024年3月14日 0:00|2024年3月14日 13:15",
        "20240313:2330|20240314:0000|20240314:1315",
        "202403132330|202403140000|202403141315",
        "23:30 13/03/2024|00:00 14/03/2024|13:15 14/03/2024",
        "45364,979167|45365|45365,552083",
    ],
)
def test_date_spellings(saved, stamps):
    log = read_log(saved(stamped(stamps, "date")))
    assert (log.start, log.seconds.tolist()) == (datetime(2024, 3, 13, 23, 30), [0, 1800, 49500])


@pytest.mark.parametrize(
    "content",
    [
        "No,Date,Time,v\n1,2024-03-13,23:59:30,5\n2,2024-03-14,00:00:30,6\n",
        "2024-03-13 23:59:30 5\n2024-03-14 00:00:30 6\n",
        "stamp v\n2024-03-13 23:59:30 5\n2024-03-14 00:00:30 6\n",
        "T (K),t (s)\n5,0\n6,60\n",
        "site,v,time\nroof,5,23:59:30\nroof,6,00:00:30\n",
        "Year,Month,Day,Hour,Minute,v\n2024,12,31,23,59,5\n2025,1,1,0,0,6\n",
        "time,v\n1710372570000,5\n1710372630000,6\n",
        "time (mm:ss),v\n0:10,5\n1:10,6\n",
        ",time (min),v\n0,0,5\n1,1,6\n",
        "time,v\n2024-03-14 00:01,6\n2024-03-14 00:00,5\n",
    ],
)
def test_the_time_column_is_found(saved, content):
    log = read_log(saved(content))
    assert log.seconds.tolist() == [0, 60]
    assert [log.numbers(column).tolist() for column in log.data_columns] == [[5, 6]]


def test_a_logger_with_four_header_lines_text_and_gaps(saved):
    log = read_log(
        saved(
            '"TOA5","roof","CR1000","77","OS9"\n"TIMESTAMP","RECORD","AirT_Avg","Wind","State"\n'
            '"TS","RN","Deg C","meters/Second",""\n"","","Avg","Smp","Smp"\n'
            '"2024-06-01 10:00:00",70,20,"NAN","ok"\n"2024-06-01 10:01:00",71,,2.5,"wet, cold"\n'
            '"2024-06-01 10:05:00",72,-7999,3,"ok"\n"2024-06-01 10:06:00",73,21'
        )
    )
    assert [log.name(column) for column in log.data_columns] == ["AirT_Avg", "Wind"]
    air = log.column(log.find("airt avg"), units.TEMPERATURE, None)
    np.testing.assert_allclose(air, [293.15, np.nan, np.nan, 294.15])
    np.testing.assert_allclose(log.column(log.find(4), units.SPEED, None), [np.nan, 2.5, 3, np.nan])
    assert log.texts(log.find("state"))[1] == "wet, cold"
    with pytest.raises(InputError, match='Did you mean "Wind"'):
        log.find("wnd")


def test_day_and_month_are_never_guessed_silently(saved, caplog):
    daily = "01/02/2024 12:00|02/02/2024 12:00"
    with pytest.raises(InputError, match=r"line 2.*day first or month first"):
        read_log(saved(stamped(daily)))
    assert read_log(saved(stamped(daily, "date (dd/mm/yyyy)"))).seconds[1] == 86400
    assert read_log(saved(stamped(daily)), date_order="mdy").seconds[1] == 31 * 86400
    one_day = read_log(saved(stamped("01/02/2024 12:00|01/02/2024 12:01")))
    assert one_day.seconds[1] == 60
    with pytest.raises(InputError, match="day first or month first"):
        _ = one_day.start
    assert not caplog.text
    assert read_log(saved(stamped("01/02/2024 23:59|01/03/2024 00:00"))).start.month == 1
    assert "month first, the only order" in caplog.text


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("month", [3, 10])
@pytest.mark.parametrize(("form", "zone"), [("%z", None), (" %Z", None), ("", "Europe/Madrid"), ("", None)])
def test_time_runs_evenly_through_a_clock_change(saved, caplog, minutes, month, form, zone):
    from zoneinfo import ZoneInfo

    start = datetime(2024, month, 30 if month == 3 else 26, 22, tzinfo=UTC)
    instants = [start + timedelta(minutes=n) for n in range(0, 360, minutes)]
    stamps = (at.astimezone(ZoneInfo("Europe/Madrid")).strftime(f"%Y-%m-%d %H:%M{form}") for at in instants)
    log = read_log(saved(stamped("|".join(stamps))), zone=zone)
    if not form and not zone and month == 3:
        assert np.diff(log.seconds).max() == 3600 + 60 * minutes
        assert "was read as a gap" in caplog.text
    else:
        assert set(np.diff(log.seconds)) == {60 * minutes}
        assert bool(caplog.text) == (not form and not zone)
    if zone or form == "%z":
        assert log.start == start


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        ("2024-05-01 10:00|2024-05-01 11:00|2024-05-01 10:30", "line 4: time goes back"),
        ("#REF!|5|10", 'line 2: "#REF!" is not a number'),
        ("2024-02-28 10:00|2024-02-30 10:00", "line 3.*not a date"),
        ("13/01/2024|01/14/2024", "not a date in the order"),
        ("2024-05-01 10:00|2024-05-01 25:00", "line 3.*not a time"),
        ("2024-05-01 10:00Z|2024-05-01 11:00", "line 3.*not a time"),
        ("00:00|00:30|01:00", "hours:minutes or minutes:seconds"),
        ("45364,5|45364,51", "spreadsheet's count of days"),
    ],
)
def test_doubtful_times_are_refused(saved, stamps, message):
    with pytest.raises(InputError, match=message):
        read_log(saved(stamped(stamps)))
