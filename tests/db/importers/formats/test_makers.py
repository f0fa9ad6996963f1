"""Layouts for which there is no real sample, written from their descriptions."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from cellbench.db.importers.mapping import ColumnMapping, NeedsMappingError
from cellbench.db.importers.reader import read_log
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from tests.support.log_files import assert_same_readings, rows_of, write, write_workbook
from tests.support.maker_rows import LOG, START, US, lines_of

LAYOUTS = [
    (
        "Digatron",
        "Measurement ID,7\nNominal Voltage, 3.6\n\nTime Stamp,Step,Status,Prog Time,Step Time,"
        "Cycle,Voltage,Current,Temperature,WhAccu,\n,,,,,,[V],[A],[C],[Wh],",
        US + ",{step},{word},{clock},{step_clock},0,{V},{A},23.5,0,",
    ),
    (
        "Digatron",
        "Step,Status,Timestamp,Program Duration#s,Step Duration#s,Voltage#V,Current#A,T1#degC",
        "{step},{word},{date}+02:00,{ms},0,{V},{A},25",
    ),
    (
        "Digatron",
        "Step;Status;Timestamp;Program Duration#s;Voltage#V;Current#A",
        "{step};{word};{date};{s};{V};{A}",
    ),
    (
        "Neware",
        "Record Index,Status,Cycle,Step,Cur(mA),Voltage(V),Relative Time(h:min:s.ms),Absolute Time",
        "{n},{name},1,{step},{mA},{V},{step_clock},{date}",
    ),
    (
        "Neware",
        "Cycle ID\tCap_Chg(mAh)\n\tStep ID\tStep Name\n\t\tRecord ID\tTime(h:min:s.ms)\t"
        "Voltage(mV)\tCurrent(mA)\tRealtime\n1\t20.5\n\t1\tRest",
        "\t\t{n}\t{step_clock}\t{mV}\t{mA}\t{date}",
    ),
    (
        "Neware",
        "DataPoint,Step Type,Time,Total Time,Current(μA),Voltage(V),Date",
        "{n},{name},{step_clock},{clock},{uA},{V},{date}",
    ),
    ("Neware", "数据序号,工步类型,时间,总时间,电流(A),电压（V）", "{n},静置,0,{clock},{A},{V}"),
    (
        "Maccor",
        "Today's Date,6/23/2023\nRec,Cycle,Step,Test Time (sec),Current,Voltage,MD,ES,DPT Time",
        "{n},0,{step},{s},{abs},{V},{letter},1," + US,
    ),
    (
        "Maccor",
        "Rec#\tCyc#\tStep\tTest (Min)\tStep (Min)\tAmps\tVolts\tState\tES",
        "{n}\t0\t{step}\t{min:,.9f}\t0\t{abs}\t{V}\t{letter}\t1",
    ),
    (
        "Maccor",
        "Rec\tCycle C\tStep\tTestTime\tCurrent [A]\tVoltage [V]\tMd\tES\tDPT Time",
        "{n}\t0\t{step}\t{h}\t{abs}\t{V}\t{letter}\t1\t{date:%d/%m/%Y %H:%M}",
    ),
    (
        "Landt",
        "Record,TestTime,Current/mA,Voltage/V,State,SysTime",
        "{n},{days}-{of_day},{mA},{V},{landt},{date:%Y/%m/%d %H:%M:%S}",
    ),
    (
        "Basytec",
        "~Resultfile from Basytec Battery Test System\n~\n~Time[h] DataSet Line Command U[V] I[A]",
        "{h} {n} {step} {name} {V} {A}",
    ),
    (
        "Arbin",
        "Data_Point,Date_Time,Test_Time(s),Step_Index,Cycle_Index,Current(mA),Voltage(V)",
        "{n}," + US + ",{s},{step},1,{mA},{V}",
    ),
    ("BioLogic", "mode\ttime/h\tcontrol/mA\t<Ewe>/V\tI/mA", "1\t{h}\t5\t{V}\t{mA}"),
    (
        "LabVIEW",
        "LabVIEW Measurement,\nX_Columns,No\n***End_of_Header***\nChannels,2\n"
        "Y_Unit_Label,Volts,Amps\nDelta_X,2000,2000\n***End_of_Header***\nX_Value,ai0,ai1,Comment",
        ",{V},{A}",
    ),
    ("table", "Zeit [min];Spannung [mV];Strom [mA]", "{min};{mV};{mA}"),
    ("table", ",time_ms,voltage_mv,current_ma", "{n},{ms},{mV},{mA}"),
    ("table", "Time [s],Current [A],Terminal voltage [V]", "{s},{neg},{V}"),
    ("table", "t,U,I\nh,V,mA", "{h},{V},{mA}"),
    ("table", "Time (s)   Voltage (V)   Current (A)", "  {s:9}  {V:9}  {A:9}"),
    ("table", "Date,Time,Volts,Amps", "{date:%d.%m.%Y},{date:%H:%M:%S},{V},{A}"),
    ("table", "Time,Volts,Amps", "{date:%d %b %Y %H:%M:%S},{V},{A}"),
    ("table", "Time,Volts,Amps,Mode", "{days} days {of_day},{V},{abs},{name}"),
]


@pytest.mark.parametrize(("maker", "header", "row"), LAYOUTS, ids=[r[1][-40:] for r in LAYOUTS])
def test_layout(maker, header, row, tmp_path):
    log = read_log(write(tmp_path, [header, *lines_of(row)]))
    assert_same_readings(log.samples, LOG)
    assert log.format == maker


def test_maccor_time_without_unit_or_dates_is_asked_for(tmp_path):
    path = write(tmp_path, ["Rec\tTestTime\tAmps\tVolts\tES", "1\t0\t0\t3.5\t0", "2\t2\t0\t3.5\t0"])
    with pytest.raises(NeedsMappingError) as caught:
        read_log(path)
    assert caught.value.fields == ("time_unit",)
    assert read_log(path, ColumnMapping(time_unit="min")).samples.time_s.tolist() == [0, 120]


def test_dates_to_the_minute_do_not_turn_seconds_into_minutes(tmp_path):
    lines = [f"{START + timedelta(seconds=t):%Y-%m-%d %H:%M},{t},3.5,0" for t in range(600)]
    assert read_log(write(tmp_path, ["Date,Time,V,I", *lines])).samples.time_s[-1] == 599


def test_disconnected_probe_is_left_out_and_fahrenheit_converted(tmp_path):
    lines = ["t/s,U/V,I/A,Temp (°F),Ambient Temp (C)", "0,3.5,0,77,-2500", "1,3.5,0,212,-2501"]
    log = read_log(write(tmp_path, lines, encoding="cp1252"))
    assert log.samples.temperature_C.tolist() == [25, 100]
    assert not log.samples.extras
    assert "no sensor" in log.repairs[0]


def test_taps_and_other_numbers_of_a_plain_table_are_kept(tmp_path):
    lines = [
        "t/s,Pack voltage (V),I/A,Cell1 (mV),Cell2 (mV),Reference SOC (%),Who",
        "0,7,0,3400,3600,50,me",
    ]
    samples = read_log(write(tmp_path, lines)).samples
    assert samples.cell_voltages_V.tolist() == [[3.4, 3.6]]
    assert {label: list(v) for label, v in samples.extras.items()} == {"Reference SOC / %": [50]}


def test_bdf_parquet_with_machine_names(tmp_path):
    names = ("test_time_second", "voltage_volt", "current_ampere")
    frame = pl.DataFrame(rows_of(LOG), names, orient="row")
    frame = frame.with_columns(unix_time_second=1.7e9 + LOG.time_s, step_type=pl.lit("x"))
    frame.write_parquet(tmp_path / "log")
    log = read_log(tmp_path / "log")
    assert_same_readings(log.samples, LOG)
    assert list(log.samples.extras) == [columns.UNIX_TIME]
    assert log.started_at == datetime.fromtimestamp(1.7e9, UTC)


def test_tdms_channels_of_two_groups_make_one_log(tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    def written(current_interval_s):
        with TdmsWriter(tmp_path / "log") as writer:
            volts = {"wf_increment": 2000.0, "unit_string": "Volts"}
            milliamps = {"wf_increment": current_interval_s, "unit_string": "mA"}
            voltage = ChannelObject("DMM", "ai0", LOG.voltage_V, volts)
            writer.write_segment(
                [voltage, ChannelObject("Shunt", "ai1", LOG.current_A * 1e3, milliamps)]
            )
        return tmp_path / "log"

    assert_same_readings(read_log(written(2000.0)).samples, LOG)
    with pytest.raises(NeedsMappingError):
        read_log(written(1000.0))


HEADER = ["Test_Time(s)", "Voltage(V)", "Current(A)"]


@pytest.mark.parametrize("repeats_header", [True, False])
def test_data_over_several_sheets_is_joined_and_statistics_are_not(repeats_header, tmp_path):
    rows = rows_of(LOG)
    sheets = {
        "Info": [["Channel", 8]],
        "Channel_8_1": [HEADER, *rows[:40]],
        "Channel_8_2": [HEADER] * repeats_header + rows[40:],
        "Statistics_8": [HEADER, rows[-1]],
    }
    log = read_log(write_workbook(tmp_path / "log.xlsx", sheets))
    assert_same_readings(log.samples, LOG)
    assert "'Statistics_8'" in log.repairs[0]
    assert "Joined 2 sheets" in log.repairs[1]


def test_sheets_of_different_cells_are_asked_about(tmp_path):
    sheets = {"A": [HEADER, *rows_of(LOG[:9])], "B": [HEADER, *rows_of(LOG)]}
    path = write_workbook(tmp_path / "log.xlsx", sheets)
    with pytest.raises(NeedsMappingError, match="'A', 'B' overlap in time"):
        read_log(path)
    assert_same_readings(read_log(path, ColumnMapping(sheet="B")).samples, LOG)
    assert len(read_log(path, ColumnMapping(time_order="join")).samples) == 69
    with pytest.raises(InputError, match="no sheet 'C'"):
        read_log(path, ColumnMapping(sheet="C"))


@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm:ss"])
def test_durations_in_time_cells_pass_a_day(style, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["B2"], book.active["C2"], book.active["D2"] = "Total Time", *HEADER[1:]
    for line, (time_s, voltage_V, current_A) in enumerate(rows_of(LOG), 3):
        book.active.append([None, time_s / 86400, voltage_V, current_A])
        book.active[f"B{line}"].number_format = style
    book.save(tmp_path / "log.xlsx")
    assert_same_readings(read_log(tmp_path / "log.xlsx").samples, LOG)
