"""Exports of other software versions and languages, written from their descriptions."""

import numpy as np
import pytest

from cellbench.db.importers.formats import text_grid
from cellbench.db.importers.mapping import ColumnMapping, NeedsMappingError
from cellbench.db.importers.reader import read_log
from tests.support.log_files import assert_same_readings, write, write_workbook
from tests.support.log_fuzzing import made_seeds
from tests.support.maker_rows import LOG, US, lines_of

DIALECTS = [
    (
        "Landt",
        "Index\tTestTime/Sec.\tStepTime/Sec.\tVoltage/V\tCurrent/mA\tState",
        "{n}\t{s}\t0\t{V}\t{mA}\t{landt}",
    ),
    (
        "Landt",
        "RecordNo,CycleNo,StepNo,TestTime/Sec,Voltage/V,Current/uA,AuxVolt/V,StepStatus",
        "{n},1,{step},{s},{V},{uA},0,{landt}",
    ),
    ("Landt", "记录序号,测试时间,电压/V,电流/mA,状态", "{n},{days}-{of_day},{V},{mA},{landt}"),
    (
        "Maccor",
        "Rec#\tCyc#\tStep\tTest(Sec)\tStep(Sec)\tAmp-hr\tAmps\tVolts\tState\tES\tDPt-Time",
        "{n}\t1\t{step}\t{s}\t0\t0\t{A}\t{V}\t{letter}\t0\t{date}",
    ),
    (
        "Maccor",
        "Rec,Cycle C,Step,Test Time (Hr),Current (A),Voltage (V),MD,ES,DPT Time",
        "{n},0,{step},{h},{abs},{V},{letter},1,{date:%d-%b-%y %I:%M:%S %p}",
    ),
    (
        "Maccor",
        "Rec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState\tES",
        "{n}\t0\t{step}\t  {days}d {of_day}\t-{abs}\t{V}\t{letter}\t1",
    ),
    (
        "Neware",
        "DataPoint,Step Type,Time(s),Total Time(min),Current(μA),Voltage(mV),T1(℃),Date",
        "{n},{name},0,{min},{uA},{mV},25,{date}",
    ),
    (
        "Neware",
        "记录序号,状态,循环,步次,电流(mA),电压(V),相对时间(h:min:s.ms),绝对时间",
        "{n},搁置,1,{step},{mA},{V},{step_clock},{date}",
    ),
    (
        "BioLogic",
        "freq/Hz\t|Ewe|/V\t|I|/A\ttime/s\t<Ewe>/V\t<I>/mA\tI Range",
        "0\t0.01\t0.02\t{s}\t{V}\t{mA}\t41",
    ),
    ("BioLogic", "time/s\tEwe/V vs. SCE\tEce/V\tI/mA", "{s}\t{V}\t0.1\t{mA}"),
    (
        "Basytec",
        "~Time[h:min:s]\tDataSet\tDateTime\tt-Set[h]\tLine\tCommand\tU[mV]\tI[mA]",
        "{clock}\t{n}\t{date:%d.%m.%Y %H:%M:%S}\t0\t{step}\t{name}\t{mV}\t{mA}",
    ),
    (
        "Digatron",
        "Zeitstempel;Schritt;Zustand;Progr. Zeit;Spannung;Strom\n;;;;[V];[A]",
        "{date:%d.%m.%Y %H:%M:%S};{step};{word};{clock};{V};{A}",
    ),
    (
        "Digatron",
        "Battery Name,LG\nNominal Current, 3\n\0\nTime Stamp,Step,Status,Prog Time,Step Time,Cycle,"
        "Cycle Level,Procedure,Voltage,Current,Temperature,Capacity,WhAccu,Cnt,\n"
        ",,,,,,,,[V],[A],[C],[Ah],[Wh],[Cnt],",
        US + ",{step},TABLE,{clock},{step_clock},0,0,LG_HG2,{V},{A},23.5,0,0,1,",
    ),
    (
        "Arbin",
        "Data Point,Test Time (d.hh:mm:ss),Step Index,Cycle Index,Current (A),Voltage (V)",
        "{n},{days}.{of_day},{step},1,{A},{V}",
    ),
    ("table", "test_time_millisecond,voltage_volt,current_ampere", "{ms},{V},{A}"),
    ("table", "Timestamp,Volts,Amps", "{date:%Y%m%d%H%M%S},{V},{A}"),
    ("table", "Timestamp,Volts,Amps", "{date:%Y%m%d %H%M%S},{V},{A}"),
    ("table", "Timestamp,Volts,Amps", "{date:%Y-%m-%d_%H-%M-%S},{V},{A}"),
    ("table", "Time (s),Volts,Amps,Step", "{s},{V},{abs},{name}"),
    ("table", "Time (s),Volts,Amps,Status,Phase", "{s},{V},{abs},OK,{letter}"),
    ("table", "Time (s),Volts,Amps,Unit", "{s},{V},{A},D"),
    ("table", "Time (s),Batt_Voltage_0,Load_Current_0", "{s},{V},{A}"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "gb18030"])
@pytest.mark.parametrize(("maker", "header", "row"), DIALECTS, ids=range(len(DIALECTS)))
def test_dialect(maker, header, row, encoding, tmp_path):
    log = read_log(write(tmp_path, [header, *lines_of(row)], encoding=encoding))
    assert_same_readings(log.samples, LOG)
    assert log.format == maker


@pytest.mark.parametrize(
    "name", ["Temperature (C)_1", "Aux_Temperature(°C)_1", "Aux_Temperature_1 (C)"]
)
def test_arbin_probe(name, tmp_path):
    lines = [f"Data_Point,Test_Time(s),Current(A),Voltage(V),{name}"]
    log = read_log(write(tmp_path, lines + lines_of("{n},{s},{A},{V},31.5")))
    assert set(log.samples.temperature_C) == {31.5}


def test_an_amplitude_is_no_current(tmp_path):
    with pytest.raises(NeedsMappingError, match="which column is the current"):
        read_log(write(tmp_path, ["time/s\tEwe/V\t|I|/A", *lines_of("{s}\t{V}\t{abs}")]))


def test_a_meters_overflow_is_no_reading(tmp_path):
    log = read_log(write(tmp_path, ["t/s,U/V,I/A", "0,3.5,0", "1,+9.9E37,0", "2,3.5,0"]))
    np.testing.assert_array_equal(log.samples.voltage_V, [3.5, np.nan, 3.5])
    assert log.repairs == ["Kept rows that have no voltage (line 3)."]


def test_a_sign_that_only_some_discharges_have_is_doubted(tmp_path):
    lines = ["t/s,U/V,I/A,State", "0,3.5,1,C", "1,3.4,-1,D", "2,3.3,1,D"]
    assert "against the state column" in read_log(write(tmp_path, lines)).repairs[0]


@pytest.mark.parametrize("characters", [700, 901, 2**20])
def test_landt_summaries_between_the_records_are_not_records(characters, tmp_path, monkeypatch):
    monkeypatch.setattr(text_grid, "CHUNK_CHARACTERS", characters)
    records, lines = lines_of("{n}\t{s}\t{V}\t{mA}\t{landt}"), []
    for start in range(0, len(records), 5):
        lines += ["Cycle\tCapC/mAh\tCapD/mAh\tEfficiency/%", "1\t2.5\t2.4\t96"]
        lines += ["Index\tMode\tPeriod\tCapacity/mAh", "1\tRest\t600\t0.5"]
        lines += ["Index\tTestTime/Sec.\tVoltage/V\tCurrent/mA\tState", *records[start : start + 5]]
    assert_same_readings(read_log(write(tmp_path, lines)).samples, LOG)


def test_neware_protocol_and_idle_sheets_are_not_the_log(tmp_path):
    header = "DataPoint,Time,Total Time,Current(A),Voltage(V),Date"
    records = [header, *lines_of("{n},{step_clock},{clock},{A},{V},{date}")]
    sheets = {
        "test": [["Step Name", "Step Time", "Voltage(V)", "Current(A)"], ["CC", "1:00:00", 4.2, 1]],
        "record": [line.split(",") for line in records],
        "idle": [["DataPoint", "Total Time", "Current(A)", "Voltage(V)"], [1, "0:00:01", 0, 3.5]],
    }
    log = read_log(write_workbook(tmp_path / "log.xlsx", sheets))
    assert_same_readings(log.samples, LOG)
    assert log.repairs == ["Passed over sheets that look like summaries: 'test', 'idle'."]


def test_biologic_settings_longer_than_the_log(tmp_path):
    settings = [f"ctrl{n}_val" + "           1.500" * 90 for n in range(80)]
    lines = ["EC-Lab ASCII FILE", *settings, "Ns changes\ttime/s\tEwe/V\tI/mA"]
    log = read_log(write(tmp_path, lines + lines_of("0\t{s}\t{V}\t{mA}")))
    assert_same_readings(log.samples, LOG)


def test_labview_counts_its_dates_from_1904(tmp_path):
    lines = ["X_Value\tVoltage\tCurrent", "3786912000\t3.5\t0", "3786912002\t3.5\t0"]
    log = read_log(write(tmp_path, lines))
    assert log.started_at.isoformat() == "2024-01-01T00:00:00+00:00"
    assert log.samples.time_s.tolist() == [0, 2]


def test_cut_off_tdms_file_says_so_among_its_repairs(tmp_path, capfd):
    whole = made_seeds(tmp_path)["tdms"]
    assert not read_log(write(tmp_path, whole)).repairs
    log = read_log(write(tmp_path, whole + whole[: -16 * len(LOG)]))
    assert len(log.samples) == len(LOG)
    assert "less data than expected" in log.repairs[0]
    assert capfd.readouterr().err == ""


def test_a_time_that_only_counts_rows_is_asked_about(tmp_path):
    path = write(tmp_path, ["Time,Date,U/V,I/A", *lines_of("{n},{date},{V},{A}")])
    with pytest.raises(NeedsMappingError, match=r"counts 1 while 2000 s pass"):
        read_log(path)
    assert_same_readings(read_log(path, ColumnMapping(time="Date")).samples, LOG)


@pytest.mark.parametrize("step", [1000, 1 / 3600])
def test_bare_time_in_steps_unlike_seconds_is_asked_about(step, tmp_path):
    path = write(tmp_path, ["Time,U/V,I/A", *(f"{row * step},3.5,0" for row in range(9))])
    with pytest.raises(NeedsMappingError, match="unusual for seconds"):
        read_log(path)


def test_millivolts_in_a_bdf_file_are_asked_about(tmp_path):
    path = write(tmp_path, ["Test Time / s,Voltage / V,Current / A", *lines_of("{s},{mV},{mA}")])
    with pytest.raises(NeedsMappingError, match="not those of BDF"):
        read_log(path)
    mapping = ColumnMapping(voltage_unit="mV", current_unit="mA")
    assert_same_readings(read_log(path, mapping).samples, LOG)
