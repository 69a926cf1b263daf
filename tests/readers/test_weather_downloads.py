"""One made-up stretch of weather, written as each service writes its files."""

import math
import random
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from backends.test_weather import BODY, HOUR, hourly, read, weather_at  # noqa: F401

from thermosim import InputError, build_case, solve

# ruff: noqa: F811
START = datetime(2015, 6, 21)


def two_days(row):
    return hourly(row, 48)


def noaa(t, h):
    cells = [f"{t:%Y %j %m %d %H %M}", "0.0 90.0", *["0.0 0"] * 20]
    cells[4], cells[17], cells[19] = f"{10 * h}.0 0", f"{h}.0 0", f"{h / 10} 0"
    return " " + " ".join(cells)


SITE = "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation\n"
FILES = {
    "sam": SITE
    + "TMY3,1,Town,40.0,-105.0,-7,300\nYear,Month,Day,Hour,GHI,DNI,Tdry,Tdew,Wspd,Wdir\n"
    + two_days(lambda t, h: f"{t.year},{t.month},{t.day},{h},1,{10 * h},{h},5,{h / 10},180"),
    "sam, with short names and units": "Location,City,Region,Country,lat,lon,tz,elev,hasunits\n"
    "1,Town,,USA,40.0,-105.0,-7.0,300,yes\n"
    "yr,mo,day,hr,beam,temperature,wspd\n,,,,W/m2,C,m/s\n"
    + two_days(lambda t, h: f"{t.year},{t.month},{t.day},{h + 1},{10 * h},{h},{h / 10}"),
    "pvwatts": '"PVWatts Hourly PV Performance Data"\n"Latitude (DD)","40.0"\n"Longitude (DD)","-105.0"\n'
    '"Monthly Irradiance Loss (%)",""\n"","Jan","0"\n\n"Month","Day","Hour","Beam Irradiance (W/m2)",'
    '"Ambient Temperature (C)","Wind Speed (m/s)","Cell Temperature (C)"\n'
    + two_days(lambda t, h: f'"{t.month}","{t.day}","{h}","{10 * h}","{h}","{h / 10}","50"'),
    "pvwatts, older": "PVWatts: Hourly PV Performance Data,,,,,\n"
    "Lat (deg N):,40.0,,,,\nLong (deg W):,105.0,,,,\n"
    "Month,Day,Hour,Beam Irradiance (W/m^2),Ambient Temperature (C),Wind Speed (m/s)\n"
    + two_days(lambda t, h: f"{t.month},{t.day},{h},{10 * h},{h},{h / 10}")
    + "Totals, , ,5520,552,55.2\n",
    "power": "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
    "Dates (month/day/year): 06/21/2015 through 06/22/2015 in LST\n"
    "Location: Latitude  40.0   Longitude -105.0\n"
    "ALLSKY_SFC_SW_DNI   Direct Normal Irradiance (MJ/hr)\nT2M   Temperature at 2 Meters (C)\n-END HEADER-\n"
    "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DNI,T2M,WS2M,WS10M\n"
    + two_days(lambda t, h: f"{t.year},{t.month},{t.day},{h},{0.036 * h:.4f},{h},0,{h / 10}"),
    "tmy3, a little off": '0,Town,NA,-7,40.0,-105.0,41,"Type: Timeseries / Averaging Method: End of Period"\n'
    "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),DNI (W/m^2)),DNI source,Dry-bulb (C),Wspd (m/s),"
    "Alb (unitless)\n"
    + two_days(lambda t, h: f"{t + timedelta(hours=1):%m/%d/%Y,%H:%M},,{10 * h},2,{h},{h / 10},"),
    "solaranywhere": "0,Town,NA,-7,40.0,-105.0,41\nObservationTime(LST),Direct Normal Irradiance (DNI) W/m2,"
    "AmbientTemperature (deg C),WindSpeed (m/s),Clear Sky DNI,ObservationTime(GMT)\n"
    + two_days(
        lambda t, h: (
            f"{t + timedelta(hours=1):%m/%d/%Y %H:%M},{10 * h},{h},{h / 10},900,"
            f"{t + timedelta(hours=8):%m/%d/%Y %H:%M}"
        )
    ),
    "surfrad": " Table Town\n   40.0  105.0 1600 m version 1\n"
    + two_days(lambda t, h: noaa(t + timedelta(hours=8), h)),
}
# How far into each hour the air and the wind were read. The rest are means.
INSTANTS = dict.fromkeys(FILES, 0.5) | {"sam": 1, "tmy3, a little off": 1, "solaranywhere": 1}


def respelled(text, chance):
    if "," not in text:
        return text
    text = chance.choice([str, str.upper, str.lower])(text)
    if separator := chance.choice(["", ";", "\t"]):
        text = text.replace(",", separator).replace(".", chance.choice(".,"))
    return text.replace("\n", chance.choice(["\n", "\r\n", "\n\n"]))


@pytest.mark.parametrize("name", FILES)
def test_each_service_gives_the_same_weather_and_sun_however_it_is_saved(read, name):
    chance = random.Random(name)
    for text in [FILES[name], *(respelled(FILES[name], chance) for _ in range(8))]:
        case = read(text)
        assert case.time.end == 48 * HOUR
        assert [weather_at(case, hour)[0] for hour in (31.01, 31.99)] == pytest.approx([70, 70])
        assert weather_at(case, 31 + INSTANTS[name])[1:] == pytest.approx((7, 0.7))
        # At noon on the solstice the sun stands the latitude less the earth's obliquity from the zenith.
        assert math.degrees(case.environment.conditions.tilt(12 * HOUR)) == pytest.approx(16.56, abs=0.1)


def test_titles_between_the_site_and_the_headings_change_nothing(read):
    for name, headings in [("sam", "Year,"), ("tmy3, a little off", "Date (")]:
        titled = FILES[name].replace(headings, f"Roof test,,\n# checked\n{headings}")
        assert read(titled).outdoors.record == read(FILES[name]).outdoors.record


def test_an_empty_last_column_keeps_the_headings_above_a_row_of_units(read):
    case = read("time,dni,temp_air,wind_speed\nh,kW/m2,degF,m/s\n0,0.8,68,\n1,0.8,68,\n")
    assert (case.time.end, *weather_at(case, 0.5)[:2]) == pytest.approx((HOUR, 800, 20))


def test_a_reading_that_surfrad_flags_as_bad_is_a_gap(read):
    case = read(FILES["surfrad"].replace(" 70.0 0", " 999.0 1"))
    assert weather_at(case, 7.5)[0] == pytest.approx(70)
    assert "2 gaps in dni" in case.outdoors.record.warnings[0]


def test_cams_gives_the_irradiation_of_an_interval(read):
    starts = [START + timedelta(minutes=15 * n) for n in range(9)]
    text = (
        "# Latitude (positive North, ISO 19115): 40.0\n# Longitude (positive East, ISO 19115): 0.0\n"
        "# Time reference: Universal time (UT)\n# 2. Clear sky BNI. Clear sky beam irradiation (Wh/m2)\n"
        "# 3. BNI. Beam irradiation at normal incidence (Wh/m2)\n#\n# Observation period;Clear sky BNI;BNI\n"
    )
    text += "".join(f"{a.isoformat()}.0/{b.isoformat()}.0;250.0000;200.0000\n" for a, b in pairwise(starts))
    case = read(text, tables={"environment": {"temperature": "20 degC"}})
    assert (case.time.end, 1000 * case.light.schedule(HOUR)) == pytest.approx((2 * HOUR, 800))
    assert case.outdoors.record.origin.isoformat() == "2015-06-21T00:00:00+00:00"
    with pytest.raises(InputError, match=r"Or set environment\.temperature"):
        read(text)


@pytest.mark.parametrize("offset", [0.2, None])
def test_pvgis_has_one_clock_in_epw_and_csv(read, offset):
    def stated(hours):
        return f"Irradiance Time Offset (h):{offset + hours:.4f}" if offset else ""

    epw = "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45.0,8.0,1,250\n" + "HEADING\n" * 5
    epw += f"COMMENTS 2,{stated(-1)}\nDATA PERIODS,1\n"
    epw += two_days(lambda t, h: f"{t:%Y,%m,%d},{h + 1},0,?,{h},0,0,0,0,0,0,0,{10 * h}" + ",0" * 20)
    csv = f"Latitude (decimal degrees): 45.0\nLongitude (decimal degrees): 8.0\n{stated(0)}\n"
    csv += "month,year\n6,2015\n"
    csv += "time(UTC),T2m,Gb(n),WS10m\n" + two_days(lambda t, h: f"{t:%Y%m%d:%H%M},{h},{10 * h},0")
    first, second = (
        read(text).outdoors.record for text in (epw, csv + "\nT2m: 2-m air temperature (degree Celsius)\n")
    )
    assert first == second
    assert first.origin.isoformat() == "2015-06-21T00:00:00+00:00"
    middle = 7 + (offset or 0.5)
    assert [first.series["dni"]((middle + h) * HOUR) for h in (-0.51, -0.49, 0.49)] == pytest.approx(
        [60, 70, 70]
    )
    assert first.series["temp_air"](7 * HOUR) == pytest.approx(280.15)


def without_leap_day(row):
    """From 27 February to 2 March 2020, with the air at the day of the month in °C."""
    hours = (datetime(2020, 2, 27) + timedelta(hours=n) for n in range(5 * 24))
    return "".join(row(t) + "\n" for t in hours if t.day != 29)


@pytest.mark.parametrize(
    "text",
    [
        SITE
        + "NSRDB,1,-,40,0,0,9\nYear,Month,Day,Hour,Minute,DNI,Temperature\n"
        + without_leap_day(lambda t: f"{t:%Y,%m,%d,%H},30,{800 * (f'{t:%d%H}' == '0212')},{t.day}"),
        "1,Town,XX,0,40,0,9\nDate (MM/DD/YYYY),Time (HH:MM),DNI (W/m^2),Dry-bulb (C)\n"
        + without_leap_day(lambda t: f"{t:%m/%d/%Y},{t.hour + 1}:00,{800 * (f'{t:%d%H}' == '0212')},{t.day}"),
    ],
    ids=["nsrdb", "tmy3"],
)
def test_a_leap_year_without_29_february_keeps_its_dates(read, text):
    case = read(text, tables={"light": {"concentration": 5}})
    weather = solve(case).summary["weather"]
    assert (case.time.end, weather["insolation"]) == pytest.approx((96 * HOUR, 800 * HOUR))
    assert weather["start"] == "2020-02-27T00:00:00+00:00"
    assert next(iter(weather["probes"].values()))["peak_date"].startswith("2020-03-02T1")
    later = read(text, start="2020-03-01")
    assert (later.time.end, weather_at(later, 12)[1]) == pytest.approx((48 * HOUR, 1))
    assert later.environment.conditions.tilt(12 * HOUR) == pytest.approx(
        case.environment.conditions.tilt(60 * HOUR)
    )
    with pytest.raises(InputError, match="29 February, which the file leaves out"):
        read(text, start="2020-02-29 12:00")


def test_tmy3_may_have_several_years_and_no_wind(read):
    text = "1,Town,XX,0,40,0,9\nDate (MM/DD/YYYY),Time (HH:MM),DNI (W/m^2),Wspd (m/s),Dry-bulb (C)\n"
    text += hourly(lambda t, h: f"{t:%m/%d/%Y},{h + 1}:00,{10 * h},,{h}", 731 * 24, datetime(2019, 1, 1))
    record = read(text, tracking=False).outdoors.record
    assert (record.origin.year, record.duration, record.warnings) == (2019, 731 * 24 * HOUR, ())
    assert set(record.series) == {"dni", "temp_air"}


@pytest.mark.parametrize(("file", "shift"), [("723170TYA.CSV", 0), ("12839.tm2", 1)])
def test_a_typical_years_air_is_pvlibs_at_each_stamp(file, shift):
    import pvlib

    path = f"{pvlib.__path__[0]}/data/{file}"
    air = (
        pvlib.iotools.read_tmy2(path)[0]["DryBulb"] / 10
        if shift
        else pvlib.iotools.read_tmy3(path)[0]["temp_air"]
    )
    series = build_case(BODY | {"weather": {"file": path, "tracking": False}}).outdoors.record.series[
        "temp_air"
    ]
    assert series.sample(HOUR * np.arange(1.0, 8761)) - 273.15 == pytest.approx(air.to_numpy(), abs=1e-9)
    assert not series.jumps


@pytest.mark.parametrize(
    "headings",
    [
        "Direct Normal [W/m^2],Dry Bulb Temp [deg F],Avg Wind Speed @ 3m [km/h]",
        "DNI_Avg,AirTF,WindSpeedKmh",
        "Beam Irradiance (W/m2),Ambient Temperature (F),WS (km/h)",
        "BNI,Outdoor temp °F,wind_speed_kph",
        "dni_wm2,Temperature (°F),Wind velocity (km/h)",
    ],
)
def test_the_usual_headings_are_found_beside_similar_ones(read, headings):
    others = (
        "DNI_Min,DNI (stdev) [W/m2],Clearsky DNI,Cell Temperature (C),Wind Dir (deg),Wind Speed (max) [m/s]"
    )
    case = read(f"time (h),{others},{headings}\n" + "0,1,1,1,1,1,1,800,68,36\n1,1,1,1,1,1,1,800,68,36\n")
    assert weather_at(case, 0.5) == pytest.approx((800, 20, 10))


def test_doubts_about_weather_are_named(read):
    def warnings(text):
        return " ".join(read(text).outdoors.record.warnings)

    assert "seconds are assumed" in warnings("time,dni,temp_air\n" + hourly(lambda t, h: f"{h},0,20"))
    assert "seconds are assumed" in warnings("time,dni,temp_air\n" + hourly(lambda t, h: f"{60 * h},0,{h}"))
    assert "several columns" in warnings("time (h),dni,Tamb,WS 3m,WS 30m\n0,0,20,1,2\n1,0,20,1,2\n")
    assert "at most 0.9 W/m²" in warnings("time (h),dni,Tamb\n0,0,20\n24,0.9,20\n")
    assert "no site that can be read" in warnings(FILES["tmy3, a little off"].replace("-105.0", "#REF!"))
    assert "is an energy" in warnings("time (h),DNI (Wh/m2),Tamb\n0,0,20\n1,0,20\n")
    with pytest.raises(InputError, match="several columns that may be temp_air"):
        read("time (h),dni,Air Temp 3m,Air Temp 30m\n0,0,20,20\n1,0,20,20\n")
    with pytest.raises(InputError, match="means of whole days"):
        read("-BEGIN HEADER-\n-END HEADER-\nYEAR,MO,DY,ALLSKY_SFC_SW_DNI,T2M\n2020,1,1,5,9\n2020,1,2,5,9\n")
