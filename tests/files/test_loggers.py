"""One warm-up, as each logger and layout writes it."""

import json
import math

import numpy as np
import pytest

from rig.errors import InputError

TIMES_S = range(0, 180, 30)


def case_c(time_s):
    return 85 - 60 * math.exp(-time_s / 200)


def rows(pattern, times_s=TIMES_S):
    def line(n, t):
        c, clock = case_c(t), f"{t // 60:02}:{t % 60:02}"
        return pattern.format(n=n, t=t, c=c, f=32 + 1.8 * c, k=c + 273.15, clock=clock, u=t - 90)

    return "".join(line(n, t) + "\n" for n, t in enumerate(times_s))


def segment(unit="Deg C", clock="10:00:00.5", samples=6):
    return (
        f"Channels\t1\t\nSamples\t{samples}\t\nDate\t2024/03/05\t\nTime\t{clock}\t\n"
        f"Y_Unit_Label\t{unit}\t\nX_Dimension\tTime\t\nX0\t0.0E+0\t\nDelta_X\t30.000\t\n"
        "***End_of_Header***\t\t\nX_Value\tCase\tComment\n"
    )


LVM = "LabVIEW Measurement\t\nDate\t2024/03/05\nTime\t10:00:00.5\n***End_of_Header***\t\n\t\n"
EARLY, LATE = TIMES_S[:3], TIMES_S[3:]
GRAPHTEC = (
    "Vendor,GRAPHTEC Corporation\nStart time,2024-03-05,10:00:00\nAMP Settings\n"
    'CH,Signal name,Input,Range,Filter,Span\nCH1, " CH 1",TEMP,TC_K,Off,200,0,degF\n'
    'CH2, "Supply",DC,20V,Off,10,-10,V\nData\nNumber,Date&Time,ms,CH1,CH2,Alarm1-10,AlarmOut\n'
    "NO.,Time,ms,degF,V,A1234567890,A1234\n"
)
TOA5 = (
    '"TOA5","rig","CR1000","1","Std","CPU:a.CR1","1","T30"\n'
    '"TIMESTAMP","RECORD","BattV","Case","Case_Std"\n"TS","RN","Volts","Deg C","Deg C"\n'
    '"","","Min","Avg","Std"\n'
)
TOA5_ROW = '"2024-03-05 10:{clock}",{n},12.5,{c},0.2'
WARM_UP = {
    "LabVIEW": LVM + segment() + rows("{t}.000\t{c}"),
    "LabVIEW, comment": LVM
    + segment("°F")
    + rows("{t}\t{f}\tlid on", EARLY)
    + rows("{t}\t{f}", LATE),
    "LabVIEW, no X, decimal comma": (LVM + segment("K") + rows("\t{k}")).replace(".", ","),
    "LabVIEW, commas": (LVM + segment() + rows("{t}\t{c}")).replace("\t", ","),
    "LabVIEW, segments": LVM
    + segment()
    + rows("{t}\t{c}", EARLY)
    + segment()
    + rows("{t}\t{c}", LATE),
    "LabVIEW, X begins again": LVM
    + segment()
    + rows("\t{c}", EARLY)
    + segment(clock="10:01:30.5")
    + rows("{u}\t{c}", LATE),
    "PicoLog 6": '"","Case Ave. (F)"\n' + rows('"{t}","{f}"'),
    "PicoLog 5": "Time\tCase\n( Seconds )\t( °F )\n" + rows("{t}\t{f}"),
    "names over units": "\tCase\nSeconds\t°F\n" + rows("{t}\t{f}"),
    "unnamed stamps": ",Case\n" + rows("2024-03-05 10:{clock},{c}"),
    "Graphtec": GRAPHTEC + rows("{n},2024/03/05 10:{clock},0,+ {f},+12.0,LLLLLLLLLL,LLLL"),
    "TOA5, joined": TOA5 + rows(TOA5_ROW, EARLY) + TOA5 + rows(TOA5_ROW, LATE),
    "a unit for each value": "Place,Time,Value,Unit,Value,Unit\n"
    + rows("{n},{t},45,%RH,{f},DEGREE F"),
    "units in front": "Time,Unit 1,RH,Unit 2,Case\n" + rows("{t},%,45,K,{k}"),
    "the unit changes": "Time,Case,Unit\n" + rows("{t},{c},C", EARLY) + rows("{t},{f},F", LATE),
    "units in cells": "Time;Case;Supply\n" + rows("{t} s;{f} °F;12.1 V").replace(".", ","),
    "German": "Datum;Uhrzeit;Gehäuse\n" + rows("05.03.2024;10:{clock};{c}"),
    "Chinese": "序号,日期,时间,温度(℉)\n" + rows("{n},2024年3月5日,下午 1:{clock},{f}"),
    "Chinese, elapsed": "测试时间(毫秒),温度\n" + rows("{t}000,{c}"),
}


@pytest.mark.parametrize("form", WARM_UP)
def test_reads_the_warm_up_and_nothing_else(read, form):
    trace = read(WARM_UP[form])
    (channel,) = trace.channels
    assert trace.time_s.tolist() == list(TIMES_S)
    assert channel.values_c == pytest.approx([case_c(t) for t in TIMES_S])


def readings(trace):
    return {
        each.name: {t: c for t, c in zip(trace.time_s, each.values_c, strict=True) if c == c}
        for each in trace.channels
    }


@pytest.mark.parametrize(
    ("content", "names", "lag_s"),
    [
        ("Time,Channel,Value\n" + rows("{t},A,{c}\n{t},B,22"), "AB", 0),
        ("Scan,Time,Channel,Value,Note\n" + rows("{n},{t},1,{c},\n{n},{t}.5,2,22,"), "12", 0.5),
        ("Sensor,Time,T\n" + rows("A,10:{clock},{c}") + rows("B,10:{clock}.5,22"), "AB", 0.5),
        ("Time,Tag,Value,Unit\n" + rows("{t},A,{f},°F\n{t},B,22,°C\n{t},U,12,V"), "AB", 0),
        ("Time,Where,Value\n" + rows("{t},A,{c}\n{t},B,22"), "AB", 0),
        (LVM + "X_Value\tA\tX_Value\tB\tComment\n" + rows("{t}\t{c}\t{t}.5\t22"), "AB", 0.5),
    ],
    ids=range(6),
)
def test_channels_with_times_of_their_own(read, content, names, lag_s):
    assert readings(read(content)) == {
        names[0]: pytest.approx({t: case_c(t) for t in TIMES_S}),
        names[1]: {t + lag_s: 22 for t in TIMES_S},
    }


def test_blocks_of_channels_each_pass_midnight(read):
    block = "23:59:50,{0},20\n00:00:10,{0},21\n"
    trace = read("Time,Channel,T\n" + block.format("A") + block.format("B"))
    assert readings(trace) == {name: {0: 20, 20: 21} for name in "AB"}


def test_a_channel_spelled_two_ways_is_one(read):
    trace = read("Time,Channel,T\n" + rows("{t},Case,30\n{t},Air,22").replace("Case", "case.", 1))
    assert list(readings(trace)) == ["Case", "Air"]
    assert "'case.' was taken for 'Case'" in trace.warnings[0]


def test_unit_under_test_is_no_unit_of_measure(read):
    assert list(readings(read("Time,Unit,Board,Case (°C)\n0,A,20,21\n"))) == ["Board", "Case (°C)"]


def test_states_and_whole_degrees_are_not_channel_names(read):
    lines = [f"{t},{('on', 'off')[t % 2]},{25 + t % 4 // 2},30\n" for t in range(12)]
    assert list(readings(read("Time,Lamp,Sensor,Case\n" + "".join(lines)))) == ["Sensor", "Case"]


def test_doubtful_channel_column_names_the_option(read):
    content = "Time,Position,T\n0,A,20\n1,A,21\n2,B,30\n3,B,31\n"
    assert "--channel-column 'Position'" in read(content).warnings[0]
    assert list(readings(read(content, channel_column="Position"))) == ["A", "B"]
    content = "Time,Step,T\n" + rows("{t},up,20\n{t}.5,down,21")
    assert "--channel-column none" in read(content).warnings[0]
    assert list(readings(read(content, channel_column="none"))) == ["T"]


def test_graphtec_milliseconds_and_faults(read):
    cells = [(0, "+32.0"), (200, "BURNOUT"), (400, "+++++++"), (600, "+212.0")]
    body = "".join(f"{ms},2024/03/05 10:00:00,{ms},{cell},+12.0,L,L\n" for ms, cell in cells)
    trace = read(GRAPHTEC + body)
    assert trace.time_s == pytest.approx([0, 0.2, 0.4, 0.6])
    np.testing.assert_allclose(trace.channels[0].values_c, [0, math.nan, math.nan, 100])
    assert "'CH2 Supply'" in trace.read_as.left_out
    assert list(readings(read(GRAPHTEC + body, channels=["ch2 supply"]))) == ["CH2 Supply"]


@pytest.mark.parametrize("cell", ['"NAN"', "-7999"])
def test_campbell_codes_are_no_readings(read, cell):
    assert readings(read(TOA5 + f'"2024-03-05 10:00:00",1,12.5,{cell},0\n')) == {"Case": {}}


def test_labview_doubts(read, refusal):
    assert "Delta_X = 30 s" in read(LVM + segment(samples=1) + rows("\t{c}")).warnings[0]
    assert "follows the last" in refusal(LVM + 2 * (segment() + rows("{t}\t{c}")))
    assert "runs backwards" in refusal(LVM + segment() + 2 * rows("{t}\t{c}"))


@pytest.mark.parametrize("header", ["Supply (V)", "RH", "Load %", "Case_Std", "vf_v", "Feuchte"])
def test_other_quantity_in_a_plain_table_is_kept_with_a_warning(read, header):
    trace = read(f"Time,Case,{header}\n0,20,1\n")
    assert [each.name for each in trace.channels] == ["Case", header]
    (warning,) = trace.warnings
    assert f"as if in °C: {header!r}" in warning


@pytest.mark.parametrize("header", ["T (A)", "Battery", "Power supply", "Temp RH probe (°C)"])
def test_temperatures_that_sound_like_other_quantities(read, header):
    assert read(f"Time,{header}\n0,20\n").warnings == ()


@pytest.mark.parametrize(
    ("start", "end", "time_format", "elapsed_s"),
    [
        ("01:00", "02:30", "h:mm", 5400),
        ("01:00", "02:30", "mm:ss", 90),
        ("06/03/2023 12:00", "07/03/2023 12:00", "dd/mm/yyyy", 86400),
        ("06/03/2023 12:00", "07/03/2023 12:00", "mm/dd/yyyy", 30 * 86400),
        ("1709726400000", "1709726401000", "ms", 1),
    ],
)
def test_time_format_settles_what_the_refusal_asks(
    read, refusal, start, end, time_format, elapsed_s
):
    content = f"Time,T\n{start},20\n{end},21\n"
    assert "--time-format" in refusal(content)
    assert time_format in refusal(content)
    assert read(content, time_format=time_format).time_s[1] == elapsed_s


def test_what_is_stated_wins(read):
    trace = read("Time (s),T (°F)\n0,77\n2,78\n", time_format="min", unit="K")
    assert readings(trace) == {"T (°F)": pytest.approx({0: -196.15, 120: -195.15})}
    for options in ({"unit": "R"}, {"time_format": "h:mm"}, {"channels": ["U"]}):
        with pytest.raises(InputError, match="--"):
            read("Time,T\n0,1\n", **options)


def test_settle_shows_the_reading(saved, cli):
    path = str(saved(TOA5 + rows(TOA5_ROW)))
    shown = cli("settle", path, "--unit", "F", "--json")
    assert json.loads(shown.stdout)["read_as"] == {
        "layout": "a Campbell TOA5 file",
        "taken": {"time": "'TIMESTAMP'", "temperatures": "'Case' in °F"},
        "left_out": ["'BattV'", "'Case_Std'", "'RECORD'"],
    }
    assert "Read as a Campbell TOA5 file" in cli("settle", path).stdout
