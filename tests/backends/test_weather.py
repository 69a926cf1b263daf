import json
import math
from datetime import datetime, timedelta

import numpy as np
import pytest

from thermosim import InputError, build_case
from thermosim.physics import reliability as wear

HOUR = 3600
BODY = {
    "geometry": {"kind": "1d"},
    "layer": [{"name": "p", "material": "copper", "thickness": "1 mm", "size": ["0.1 m", "0.1 m"]}],
    "light": {"concentration": 2},
    "boundary": [{"on": "p.back", "convection": "mixed"}],
}


@pytest.fixture
def read(tmp_path):
    def case(text, **keys):
        (tmp_path / "w").write_text(text)
        tables = keys.pop("tables", {})
        return build_case(BODY | tables | {"weather": {"file": str(tmp_path / "w")} | keys})

    return case


def weather_at(case, hours):
    """DNI, °C and wind."""
    conditions, time = case.environment.conditions, hours * HOUR
    return 1000 * case.light.schedule(time), conditions.air(time) - 273.15, conditions.wind(time)


def hourly(row, count=24, start=datetime(2015, 6, 21)):
    """A day in which hour h, counted from 0, has a DNI of 10·h, air at h °C and a wind of h/10."""
    return "".join(row(start + timedelta(hours=n), n % 24) + "\n" for n in range(count))


def minutes(count, skip=(), blank=()):
    rows = (f"{60 * n},{'NaN' if n in blank else n},20,1\n" for n in range(count) if n not in skip)
    return "time,dni,temp_air,wind_speed\n" + "".join(rows)


EPW = "LOCATION,Town,,ESP,test,1,40.0,0.0,0.0,600\n" + "HEADING\n" * 7
EPW += hourly(
    lambda t, h: (
        f"{t.year},{t.month},{t.day},{h + 1},60,?,{h},0,50,9e4,0,0,300,0,{10 * h},0,0,0,0,0,0,{h / 10}"
        + ",0" * 13
    )
)
TMY3 = (
    '1,"TOWN, THE",XX,0.0,40.0,0.0,600\nDate (MM/DD/YYYY),Time (HH:MM),DNI (W/m^2),Dry-bulb (C),Wspd (m/s)\n'
)
TMY3 += hourly(lambda t, h: f"{t:%m/%d/%Y},{h + 1:02}:00,{10 * h},{h},{h / 10}")
TMY2 = " 00001 TWO WORDS              XX   0 N 40  0 E   0  0   600\n" + hourly(
    lambda t, h: f" {t:%y%m%d}{h + 1:02}{0:014}{10 * h:04}{0:040}{10 * h:04}{0:024}{h:03}{0:044}"
)
NSRDB = (
    "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,1,40.0,0.0,0,600,0\n"
    "Year,Month,Day,Hour,Minute,DNI,Temperature,Wind Speed\n"
) + hourly(lambda t, h: f"{t.year},{t.month},{t.day},{h},30,{10 * h},{h},{h / 10}")
PVGIS_JSON = json.dumps(
    {
        "inputs": {"location": {"latitude": 40.0, "longitude": 0.0, "elevation": 600}},
        "outputs": {
            "months_selected": [],
            "tmy_hourly": [
                {"time(UTC)": f"20150621:{h:02}00", "T2m": h, "Gb(n)": 10 * h, "WS10m": h / 10}
                for h in range(24)
            ],
        },
        "meta": {"inputs": {}},
    }
)
RESAVED = TMY3.replace(",", ";").replace(".", ",").replace("\n", "\n;;;\n")
PVGIS_PLACE = "Latitude (decimal degrees): 40.0\nLongitude (decimal degrees): 0.0\nElevation (m): 600\n"
PVGIS_HOURLY = PVGIS_PLACE + "Radiation database: SARAH\n\ntime,Gb(i),T2m,WS10m,Int\n"
PVGIS_HOURLY += hourly(lambda t, h: f"{t:%Y%m%d:%H}30,{10 * h},{h},{h / 10},0")


@pytest.mark.parametrize(
    ("text", "instant"),
    [(EPW, 8), (TMY3, 8), (TMY2, 8), (NSRDB, 7.5), (PVGIS_JSON, 7), (PVGIS_HOURLY, 7.5), (RESAVED, 8)],
    ids=range(7),
)
def test_each_format_holds_its_means_over_the_right_hour_and_follows_the_sun(read, text, instant):
    case = read(text)
    assert case.time.end == 24 * HOUR
    assert [weather_at(case, hour)[0] for hour in (7.1, 7.9)] == pytest.approx([70, 70])
    # The air and the wind are instants at the row's own stamp, with straight lines between them.
    assert weather_at(case, instant + 0.25)[1:] == pytest.approx((7.25, 0.725))
    tilt = case.environment.conditions.tilt
    # At noon on the solstice the sun stands the latitude less the earth's obliquity from the zenith.
    assert math.degrees(tilt(12 * HOUR)) == pytest.approx(40 - 23.44, abs=0.1)
    assert math.degrees(tilt(HOUR)) == pytest.approx(90)


def test_a_typical_year_from_pvgis_is_joined_into_one_year(read):
    def row(t, h):
        return f"{t.replace(year=2005 + t.month % 5):%Y%m%d:%H%M},{h},{10 * h},{h / 10}"

    months = "month,year\n" + "1,2005\n" * 12
    case = read(
        PVGIS_PLACE + months + "time(UTC),T2m,Gb(n),WS10m\n" + hourly(row, 8760, datetime(2015, 1, 1))
    )
    assert case.time.end == 8760 * HOUR
    assert weather_at(case, 200 * 24 + 7.5) == pytest.approx((70, 7.5, 0.75))
    assert case.outdoors.record.warnings == ()


def test_pvlibs_year_keeps_its_energy_and_can_start_on_a_date():
    import pvlib

    rows = pvlib.iotools.read_tmy3(pvlib.__path__[0] + "/data/723170TYA.CSV")[0]
    case = build_case(BODY | {"weather": {"file": "pvlib:723170TYA.CSV", "start": "1990-12-01"}})
    assert case.time.end == 31 * 24 * HOUR
    sampled = case.light.schedule.sample(np.arange(30, case.time.end, 60.0))
    assert 1000 * sampled.sum() / 60 == pytest.approx(rows["dni"].iloc[-31 * 24 :].sum())


def test_a_plain_table_is_linear_between_uneven_instants(read):
    case = read("time,dni,temp_air,wind_speed\n0,-2,10,0\n3600,800,20,4\n3601,0,20,4\n36000,0,20,4\n")
    assert weather_at(case, 0.25) == pytest.approx((200, 12.5, 1))
    assert (case.time.end, case.initial_temperature) == (36000, pytest.approx(283.15))
    assert case.outdoors.record.warnings == ()


def test_a_loggers_columns_are_mapped_with_their_units(read):
    text = "Stamp;Beam;Out (°F);Vane (km/h)\n21.06.2024 12:00;900,5;68;36\n21.06.2024 12:10;700;77;18\n"
    columns = {"dni": "Beam", "temp_air": "out", "wind_speed": 4}
    site = {"latitude": "40 deg", "longitude": "0 deg", "timezone": "+02:00"}
    case = read(text, columns=columns, means="ending", wind_factor=0.5, **site)
    assert case.time.end == 1200
    assert weather_at(case, 0.1) == pytest.approx((900.5, 20, 5))
    assert weather_at(case, 0.2) == pytest.approx((700, 25, 2.5))
    # Two hours before noon: cos z = sin 40° sin 23.44° + cos 40° cos 23.44° cos 30°.
    assert math.degrees(case.environment.conditions.tilt(600)) == pytest.approx(30.2, abs=0.5)


def test_the_lights_schedule_multiplies_the_weather(read):
    case = read(minutes(11), tables={"light": {"irradiance": 5, "schedule": [[0, 1], [600, 0]]}})
    assert case.beams[0].power_at(150) == pytest.approx(2.5 * 0.75 * 0.01)


def test_short_gaps_are_bridged_with_a_warning(read):
    case = read(minutes(60, skip=range(10, 15), blank=[30]))
    assert weather_at(case, 12 / 60)[0] == pytest.approx(12)
    assert "2 gaps" in case.outdoors.record.warnings[0]
    assert "540 s to 900 s" in case.outdoors.record.warnings[0]


def test_a_short_table_may_end_with_a_long_step(read):
    assert not read(minutes(400, skip=range(12, 399))).outdoors.record.warnings


def test_a_long_gap_is_named_unless_it_is_allowed_or_left_out(read):
    text = minutes(400, skip=range(100, 300))
    with pytest.raises(InputError, match=r"gap of 3.35 h in dni, from 5940 s to 18000 s"):
        read(text)
    assert read(text, longest_gap="4 h").outdoors.record.warnings
    assert not read(text, start="5 h").outdoors.record.warnings
    assert not read(text, tables={"time": {"end": "1 h"}}).outdoors.record.warnings


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("time,beam,temp_air\n0,1,2\n60,1,2\n", {}, 'no column "dni".*beam'),
        ("time,dni,temp_air\n0,1,293\n60,1,294\n", {}, "temp_air = 566"),
        ("time,dni,temp_air\n0,1,20\n", {}, "covers no time"),
        (minutes(5), {"tables": {"time": {"end": "1 h"}}}, "ends after 240 s"),
        (minutes(5), {"latitude": 40, "longitude": 3}, "has no unit"),
        (minutes(5), {"latitude": "40 deg", "longitude": "3 deg"}, "has no dates"),
        (minutes(5), {"tracking": True}, "needs a site"),
        (minutes(5), {"fields": ["1 h"]}, "outside the run"),
        (minutes(5), {"step": "1 ns"}, "Give a longer step"),
        (minutes(5), {"colums": {}}, 'Did you mean "columns"'),
        (minutes(5), {"format": "epw"}, "cannot be read as EPW"),
        (minutes(5), {"file": "pvlib:../x"}, "not a file that pvlib carries"),
        (EPW, {"means": "ending"}, "is for plain tables"),
    ],
    ids=range(13),
)
def test_bad_weather_is_named(read, text, keys, words):
    with pytest.raises(InputError, match=words):
        read(text, **keys)


def test_rainflow_counts_the_example_of_astm_e1049():
    turns = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
    ranges, counts = wear.cycles(np.interp(np.arange(0, 8.01, 0.25), range(9), turns).repeat(2))
    assert np.bincount(ranges.round().astype(int), counts).tolist() == [0, 0, 0, 0.5, 1.5, 0, 0.5, 0, 1, 0.5]
    assert [found.tolist() for found in wear.cycles(np.array([0.0, 4, 9]))] == [[9], [0.5]]
    assert not len(wear.cycles(np.ones(5))[0])


def test_time_above_a_limit_and_ageing():
    times, temperatures = np.array([0, 10, 10, 30.0]), np.array([300, 300, 400, 400.0])
    assert wear.time_above(np.array([0, 10, 20.0]), np.array([300, 400, 300.0]), 375) == pytest.approx(5)
    energy = 5000 * wear.BOLTZMANN
    rate = (math.exp(-5000 / 300) + 2 * math.exp(-5000 / 400)) / 3
    assert wear.arrhenius_temperature(times, temperatures, energy) == pytest.approx(-5000 / math.log(rate))
    assert wear.acceleration(400, 300, energy) == pytest.approx(math.exp(5000 / 1200))
