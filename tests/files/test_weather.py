import gzip

import pytest

from rig.errors import InputError
from rig.files import read_weather
from rig.files.datasets import weather as _weather

EPW = "LOCATION,Town\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"


def two_days(pattern):
    """The temperature in °C is the hour at which each reading begins."""
    return "".join(
        pattern.format(d=d, h=h, end=h + 1, f=32 + 1.8 * h, k=h + 273.15, n=24 * d - 23 + h) + "\n"
        for d in (1, 2)
        for h in range(24)
    )


def read(tmp_path, data, **options):
    (tmp_path / "weather").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_weather(tmp_path / "weather", **options)


@pytest.mark.parametrize(
    "data",
    [
        EPW + two_days("1986,1,{d},{end},0,?9,{h},-5,70"),
        gzip.compress((EPW + two_days("1986,1,{d},{end},60,?9,{h},-5,70")).encode(), mtime=0),
        "725300,TOWN,IL,-6.0\nDate (MM/DD/YYYY),Time (HH:MM),Dew-point (C),Dry-bulb (C)\n"
        + two_days("01/0{d}/1986,{end:02}:00,-5,{h}"),
        "time,temperature_2m (°F)\n" + two_days("2020-01-0{d}T{h:02}:00,{f}"),
        "Datum;Temperatur [K]\n" + two_days("0{d}/01/2020 {h}:00;{k}").replace(".", ","),
        "Year,Month,Day,Hour,Minute,Temperature\n" + two_days("2020,1,{d},{h},30,{h}"),
        "time,T2m\n" + two_days("2020010{d}:{h:02}00,{h}"),
        "hour,ambient_c\n" + two_days("{n},{h}"),
    ],
    ids=["EPW", "gzip", "TMY3", "°F", "kelvin", "split date", "compact stamp", "hour of year"],
)
def test_each_temperature_gets_its_hour(tmp_path, data):
    found = read(tmp_path, data)
    assert found.temperature_c == pytest.approx([*range(24)] * 2, abs=1e-9)
    assert (found.start_h.tolist(), found.step_h) == ([*range(24)] * 2, 1)
    assert "covers 2 days" in found.warnings[0]


def test_stamps_as_a_spreadsheets_day_numbers(tmp_path):
    rows = "".join(f"{43831 + hour / 24:.5f},{hour}\n" for hour in range(24))
    assert read(tmp_path, "Timestamp,temp\n" + rows).start_h.tolist() == [*range(24)]


def test_chicago(reference_data):
    found = read_weather(reference_data / "weather/chicago_ohare.epw.gz")
    assert len(found.temperature_c) == 8760
    assert found.temperature_c.mean() == pytest.approx(9.99, abs=0.005)


def test_an_epw_file_with_half_hours(tmp_path):
    rows = two_days("1986,1,{d},{end},30,?,{h},0\n1986,1,{d},{end},60,?,{h}.5,0")
    found = read(tmp_path, EPW + rows)
    assert (found.start_h.tolist(), found.step_h) == (found.temperature_c.tolist(), 0.5)


@pytest.mark.parametrize("code", ["99.9", "-9900", "9999", "", "M"])
def test_missing_readings_are_left_out(tmp_path, code):
    found = read(tmp_path, "hour,temp\n" + two_days("{h},{h}").replace("\n7,7", f"\n7,{code}", 1))
    assert found.temperature_c.tolist() == found.start_h.tolist()
    assert "line 9: 1 of 48 temperatures are missing" in found.warnings[0]


def test_a_column_without_a_unit_that_is_too_hot_is_asked_about(tmp_path):
    text = "hour,temp\n" + two_days("{h},{f}") + "0,99.9\n"
    with pytest.raises(InputError, match="no unit"):
        read(tmp_path, text)
    assert read(tmp_path, text, unit="F").temperature_c[-1] == pytest.approx(37.72, abs=0.01)


def test_daily_means_stand_for_whole_days(tmp_path):
    found = read(tmp_path, "date,outside\n2020-01-01,3\n2020-01-02,5\n", column="outside")
    assert (found.temperature_c.tolist(), found.step_h) == ([3, 5], 24)
    assert "no times of day" in found.warnings[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(b"0" * 20_000), "larger than the limit"),
        (gzip.compress(EPW.encode())[:-12], "damaged"),
        (EPW + "1986,1,1,1", "line 3: the EPW record is cut short"),
        (EPW + two_days("1986,1,{d},{end},0,?9,99.9,0"), "48 of 48"),
        ("time,temp (C)\n01:00,20\n02:00,451\n", "line 3: '451' is not an ambient"),
        ("time,temp (C)\n01:00,20\n27:00,21\n", "line 3: '27:00' is not a time"),
        ("time,wind\n01:00,20\n", "air temperature column"),
    ],
    ids=["too large", "damaged", "cut short", "all missing", "wild", "bad time", "no column"],
)
def test_refusals(tmp_path, monkeypatch, data, words):
    monkeypatch.setattr(_weather, "SIZE_LIMIT_BYTES", 10_000)
    with pytest.raises(InputError, match=words):
        read(tmp_path, data)


@pytest.mark.parametrize(
    "data",
    [
        "Time,Temperature,Unit\n" + two_days("{h}:00,{f},°F"),
        "Time,Temperature\n" + two_days("{h}:00,{f} °F"),
        "时间,露点温度,气温\n" + two_days("{h}:00,-5,{h}"),
        "TOA5,mast\nTIMESTAMP,PTemp_C,AirTF_Std,AirTF_Avg\nTS,Deg C,Deg F,Deg F\n,Smp,Std,Avg\n"
        + two_days("2020-01-0{d} {h}:00:00,30,1,{f}"),
    ],
    ids=range(4),
)
def test_weather_from_loggers(tmp_path, data):
    assert read(tmp_path, data).temperature_c == pytest.approx([*range(24)] * 2, abs=1e-9)


def test_choice_between_temperatures_is_shown(tmp_path):
    data = "Time,Temp roof,Temp street (°F)\n" + two_days("{h}:00,40,{f}")
    found = read(tmp_path, data)
    assert "not from 'Temp street (°F)'. Choose with column =" in found.warnings[0]
    assert found.read_as.taken == {
        "temperature": "'Temp roof' taken as °C",
        "time of day": "'Time'",
    }
    chosen = read(tmp_path, data, column="Temp street (°F)")
    assert chosen.temperature_c[:24] == pytest.approx(range(24), abs=1e-9)
