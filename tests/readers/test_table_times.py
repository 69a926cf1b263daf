"""Tables whose time is split, counted, remarked on or missing. Each is a look-alike written for the test."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from examples import wall

from thermosim import InputError, build_case, tau
from thermosim.core import units
from thermosim.readers.tables import read_log


@pytest.fixture
def saved(tmp_path):
    def save(content, name="log.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def serial(at):
    return (at - datetime(1899, 12, 30)) / timedelta(days=1)


SPLIT = {
    "Year,Month,Day,Hour,Minute": lambda t: f"{t.year},{t.month},{t.day},{t.hour},{t.minute}",
    "YY,MM,DD,hh,mm": lambda t: f"{t:%y,%m,%d,%H,%M}",
    "Tag,Monat,Jahr,Stunde,Minute": lambda t: f"{t:%d,%b,%Y,%H,%M}",
    "YEAR,MO,DY,HR": lambda t: f"{t.year},{t.month},{t.day},{t.hour + t.minute / 60}",
    "Year,Month,Day,Time": lambda t: f"{t:%Y,%m,%d,%H:%M}",
    "Year,DOY,HHMM": lambda t: f"{t:%Y,%j},{100 * t.hour + t.minute}",
    "Year,Day,Time": lambda t: f"{t:%Y,%j,%H%M}",
    "year,jday,month,day,hour,min": lambda t: f"{t:%Y,%j,%m,%d,%H,%M}",
    "Year,Day of year": lambda t: f"{t.year},{serial(t) - serial(datetime(t.year, 1, 1)) + 1:.7f}",
    "Date,Hour,Minute": lambda t: f"{t:%Y-%m-%d,%H,%M}",
    "YYYYMMDD,HHMM": lambda t: f"{t:%Y%m%d,%H%M}",
    "Date,Time": lambda t: f"{serial(t) // 1:.0f},{serial(t) % 1:.8f}",
    "Date,Weekday,Time": lambda t: f"{t:%d.%m.%Y,%A,%H:%M}",
    "Date,Time (min)": lambda t: f"{t:%Y-%m-%d},{60 * t.hour + t.minute}",
    "period": lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.0/{t + timedelta(minutes=15):%Y-%m-%dT%H:%M:%S}.0",
    "time (d)": lambda t: f"{serial(t):.7f}",
}


@pytest.mark.parametrize("heading", SPLIT)
def test_a_split_time_is_the_same_however_it_is_saved(saved, heading):
    chance = random.Random(heading)
    for start in (datetime(2023, 12, 31, 12), datetime(2024, 2, 28, 12), datetime(2021, 6, 30, 21, 30)):
        step = timedelta(minutes=chance.choice([15, 30, 90]))
        rows = [f"{SPLIT[heading](start + n * step)},{n + 0.5}" for n in range(120)]
        text = "\n".join([chance.choice([str, str.upper, str.lower])(heading) + ",v", *rows])
        separator = chance.choice(",;\t")
        text = text.replace(",", separator)
        log = read_log(
            saved(text.replace(".5", ",5") if separator == ";" and text.count(".") == 120 else text)
        )
        assert log.start == start
        assert log.seconds == pytest.approx(np.arange(120) * step.total_seconds())
        assert [log.numbers(column)[3] for column in log.data_columns] == [3.5]
        assert not log.assumptions


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("Month,Day,Hour,v\n12,31,23,5\n1,1,0,6\n", datetime(1990, 12, 31, 23)),
        ("Month,Day,Hour,v\n2,28,24,5\n2,29,1,6\n", datetime(1992, 2, 29)),
        ("DOY,Hour,v\n365,23,5\n1,0,6\n", datetime(1990, 12, 31, 23)),
        ("Day,Hour,v\n1,23,5\n2,0,6\n", None),
        ("Hour,Minute,v\n23,30,5\n0,30,6\n", None),
        ("Month,Day,Hour,v\n2,1,759,5\n2,1,760,6\n", None),
        ("Year,Month,Day,Hour,v\n1999,1,31,23,5\n1985,2,1,0,6\n", datetime(1990, 1, 31, 23)),
        ("time,v\n1996-02-28 24:00,5\n2003-03-01 01:00,6\n", datetime(1990, 3, 1)),
        ("time,v\n2024062123,5\n2024062200,6\n", datetime(2024, 6, 21, 23)),
        ("Year,DOY,MST,v\n2021,100,0,5\n2021,100,100,6\n", datetime(2021, 4, 10, 7, tzinfo=UTC)),
        ("time (UTC),v\n2021-04-10 07:00,5\n2021-04-10 08:00,6\n", datetime(2021, 4, 10, 7, tzinfo=UTC)),
        ("Hour,v\n23,5\n0,6\n1,6\n", None),
        ("time (hhmm),v\n930,5\n1030,6\n", None),
        ("DOY,v\n32.5,5\n32.5416667,6\n", datetime(1990, 2, 1, 12)),
        ("Minutes,Seconds,v\n0,30,5\n60,30,6\n61,0,6\n", None),
        ("Hours,Minutes,v\n0,0,5\n1,60,6\n2,120,6\n", None),
        ("time (s),day,hour,v\n0,1,10,5\n3600,1,11,6\n3610,1,11,6\n", None),
        ("Time step,Time (h),v\n9,0,5\n9,1,6\n", None),
        ("v,Dauer [min]\n6,0\n5,60\n", None),
        ("TempSensor,t (h)\n5,0\n6,1\n", None),
    ],
)
def test_rows_an_hour_apart(saved, content, start):
    log = read_log(saved(content))
    assert (log.start, log.seconds[1] - log.seconds[0]) == (start, 3600)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Month,v\n" + "1,5\n" * 3 + "2,6\n" * 3, "only a part of a date"),
        ("".join(f"2021,1,1,{hour},5\n" for hour in range(9)), "only a part of a date"),
        ("M,D,H,v\n" + "".join(f"1,1,{hour},5\n" for hour in range(9)), "only a part of a date"),
        ("Year,Month,Day,Uur,v\n" + "".join(f"2021,1,1,{h},5\n" for h in range(9)), "time of several rows"),
        ("Date,Uur,v\n" + "".join(f"2021-01-01,{h},5\n" for h in range(9)), "time of several rows"),
        ("Index,T\n0,50\n1,40\n2,35\n", "only column of readings"),
        ("Plate,Air\n50,20\n40,20\n35,20\n", "does not rise"),
        ("".join(f"{n},{10 * n},{50 - n}\n" for n in range(9)), "may count the rows"),
        ("when,a,b\n06/21 13:00,1,5\n06/21 14:00,2,5\n", "not a time that can be read"),
        ("Year,Month,Day,Hour,v\n2023,2,28,23,5\n2023,2,29,0,5\n", "line 3.*not a day of that month"),
        ("Month,Day,Hour,v\n1,1,23,5\n13,1,0,5\n", "line 3.*not a month"),
        ("# time in min\n# time in h\ntime,v\n0,1\n1,2\n", "both min and h"),
    ],
)
def test_a_time_is_never_guessed(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_log(saved(content))


def test_rows_a_year_apart_are_not_spliced_into_one_year(saved):
    log = read_log(saved("date,v\n2021-01-01,5\n2022-01-02,6\n2023-01-03,6\n"))
    assert np.diff(log.seconds).tolist() == [366 * 86400] * 2


def test_a_first_column_with_no_known_heading_is_taken_and_named(saved, caplog):
    for heading in ("", "Tid,Faktor\n"):
        source = {"on": "wall.front", "power": 1, "schedule": str(saved(heading + "0,1\n5,1\n5,0\n9,0\n"))}
        caplog.clear()
        assert build_case(wall(source=[source])).sources[0].schedule.times == (0, 5, 5, 9)
        assert "column 1 was taken for it, in seconds" in caplog.text


def test_day_numbers_are_told_from_seconds_or_the_doubt_is_named(saved):
    def log(step, **keys):
        return read_log(saved("time,v\n" + "".join(f"{45362 + n * step:.8f},1\n" for n in range(9))), **keys)

    for read, seconds in [(log(10 / 86400), 10), (log(0.125, is_slow=True), 10800), (log(0.125), 0.125)]:
        assert np.diff(read.seconds) == pytest.approx(seconds)
        assert "spreadsheet" in read.assumptions[0]
    assert log(10 / 86400).start == datetime(2024, 3, 11)
    assert not log(0.01, time_unit="s").assumptions


@pytest.mark.parametrize(
    "remark",
    [
        "# time in min; temperature in ºF",
        "# Time is in minutes, temperatures are in degrees Fahrenheit.",
        "% time unit: min\n% temperature unit: degF",
        "Units: min, °F",
        "# time [min], T [F]",
        "# column 1: time (min)\n# column 2: plate (°F)",
        "# minutes since the lamp went off\n# Temp. in °F\n# Integration time (ms): 20\n# time step: 30 s",
    ],
)
@pytest.mark.parametrize("headings", ["time\ttemperature\n", ""])
def test_units_in_a_remark(saved, remark, headings):
    log = read_log(saved(f"{remark}\n{headings}0\t212\n1.5\t32\n"))
    assert log.seconds.tolist() == [0, 90]
    assert log.column(1, units.TEMPERATURE, None) == pytest.approx([373.15, 273.15])


@pytest.mark.parametrize(
    "remark", ["# logging time: 2 h", "# Run time (min): 30", "# time to cool 5 min", "# sample time in ms"]
)
def test_a_remark_on_another_time_gives_no_unit(saved, remark):
    log = read_log(saved(f"{remark}\ntime\tv\n0\t1\n5\t2\n"))
    assert log.seconds[1] == 5
    assert "seconds are assumed" in log.assumed_unit


def test_a_named_column_is_told_from_similar_ones(saved):
    log = read_log(
        saved("t,DNI_Mid (W/m2),DNI (stdev) [W/m2],DNI [W/m2],T (air),T (cell) [C],v_Min\n0,1,1,1,1,1,1\n")
    )
    assert [log.find(name) for name in ("dni", "DNI_Mid", "t (cell)", "T (air)")] == [3, 1, 5, 4]
    assert log.search("v") is None


def cooling(seconds):
    """°C, with τ = 100 s."""
    return 20 + 40 * np.exp(-seconds / 100)


def labview(segments, separator="\t", has_x=False):
    lines = ["LabVIEW Measurement|", "Writer_Version|2", "***End_of_Header***|", "|"]
    for times in np.array_split(np.arange(0, 400, 10), segments):
        clock = f"{datetime(2024, 1, 2, 10) + timedelta(seconds=int(times[0])):%H:%M:%S}.25"
        lines += ["Channels|2||", f"Samples|{len(times)}|{len(times)}|", "Date|2024/01/02|2024/01/02|"]
        lines += [f"Time|{clock}|{clock}|", "Y_Unit_Label|Deg F|Volts|", "X_Dimension|Time|Time|"]
        lines += ["X0|0.0E+0|0.0E+0|", "Delta_X|10.000|10.000|", "***End_of_Header***|||"]
        lines += ["X_Value|Plate|Lamp|Comment"]
        lines += [f"{t - times[0] if has_x else ''}|{32 + 1.8 * cooling(t):.3f}|1.000" for t in times]
    return "\n".join(lines).replace("|", separator)


def hobo(mark):
    lines = [
        '"Plot Title: roof"',
        '"#";"Date Time, GMT+02:00";"Temp, °C (LGR S/N: 1, SEN S/N: 1)";"Stopped";"End"',
    ]
    for n in range(40):
        at = datetime(2024, 6, 21, 12, 58) + timedelta(seconds=10 * n)
        lines.append(f"{n + 1};{at:%m/%d/%y %I:%M:%S %p};" + f"{cooling(10 * n):.3f};;".replace(".", mark))
    return "\n".join([*lines, "41;06/21/24 01:09:00 PM;;Logged;"])


def pasco(headings):
    """A short first run, beside a second with another step."""
    rows = [f"{n}\t{50 - n}\t" if n < 9 else "\t\t" for n in range(40)]
    return headings + "".join(f"{row}{5 * n}\t{cooling(5 * n):.3f}\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (labview(1), None),
        (labview(1, ","), "Plate"),
        (labview(4).replace(".", ","), "plate"),
        (labview(4, has_x=True), 2),
        (hobo("."), None),
        (hobo(","), "Temp"),
        (pasco("Run #1\tRun #1\tRun #2\tRun #2\n" + "Time (s)\tTemperature (°C)\t" * 2 + "\n"), 4),
        (
            pasco("Time (s) Run #1\tT (°C) Run #1\tTime (s) Run #2\tT (°C) Run #2\n").replace(".", ","),
            "T Run #2",
        ),
        (
            "Plate, Run #1\nTime ( s )\tTemperature ( deg C )\n"
            + "".join(f"{t}\t{cooling(t)}\n" for t in range(300)),
            None,
        ),
    ],
    ids=range(9),
)
def test_loggers_files_give_their_time_constant(saved, content, column):
    study = tau(saved(content), column=column)
    assert (study["tau"], study["ambient"]) == pytest.approx((100, 293.15), abs=0.02)
    assert all("readings are missing" in warning for warning in study["warnings"])


def test_labviews_step_is_doubted_where_it_may_be_a_default(saved):
    assert "Delta_X = 10 s" in tau(saved(labview(1).replace("Samples\t40", "Samples\t1")))["warnings"][0]
    with pytest.raises(InputError, match="no Delta_X"):
        tau(saved(labview(1).replace("Delta_X", "Other")))


def test_a_curve_with_no_headings_names_what_was_assumed(saved):
    path = saved("".join(f"{t}\t{cooling(t)}\n" for t in range(300)))
    assert "column 1 was taken for it, in seconds" in tau(path)["warnings"][0]
    assert not tau(path, unit="degC", time_unit="s")["warnings"]


def test_a_workbook_is_refused_with_advice(saved):
    book = str(saved(b"PK\3\4\0\0", "log.xlsx"))
    for tables in ({"weather": {"file": book}}, {"boundary": [{"on": "wall.back", "convection": book}]}):
        with pytest.raises(InputError, match="Save the sheet as CSV"):
            build_case(wall(**tables))


@pytest.mark.parametrize("seed", range(4))
def test_tau_fits_a_warming_after_a_level_stretch(seed):
    times = np.arange(0.0, 600, 2)
    kelvin = 333 - 40 * np.exp(-(times - 100).clip(min=0) / 80)
    readings = kelvin + np.random.default_rng(seed).normal(0, 0.1, len(times))
    for ambient in (None, "333 K", "293 K"):
        study = tau((times, readings), ambient=ambient)
        assert study["warming"] and study["rise"] < 0
        assert abs(study["tau"] - 80) < 4 * study["tau_stderr"] < 1
        assert study["ambient"] == pytest.approx(333, abs=0.05)
        assert bool(study["warnings"]) == (ambient == "293 K")
