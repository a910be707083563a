import json

import numpy as np
import openpyxl
import pytest

from cryocal.fitting import InputError
from cryocal.fitting.files import ReadOptions, read_calibration, read_points
from cryocal.fitting.files.tables import decode

from .samples import R, T, V, rows, save


def german(lines):
    return [line.replace(".", ",") for line in lines]


RESISTORS = {
    "plain": ["T_K,R_ohm", *rows()],
    "no header": rows("{} {}"),
    "no header, reversed": rows("{1}\t{0}"),
    "semicolons and decimal commas": ["Temperatur [K];Widerstand [Ohm]", *german(rows("{};{};"))],
    "spaces and decimal commas": german(rows("{}   {}")),
    "quoted decimal commas": ['"T (K)","R (Ω)"', *german(rows('"{}","{}"'))],
    "comma and space": ["T, R", *rows("{}, {}")],
    "markdown": ["| T (K) | R (Ω) |", "|---|---|", *rows("| {} | {} |")],
    "latex": rows("{} & {} \\\\"),
    "tuples": rows("({}, {}),"),
    "fortran": [f"{t:.9E} {r:.9E}".replace("E", "D") for t, r in zip(T, R, strict=True)],
    "title": ["Cooldown 7, 2024", "Range 1.5 300 K", "", "R/Ohm T/K", *rows("{1} {0}")],
    "count line": ["10", *rows("{} {}")],
    "comment header": [
        "# made by hand",
        "# Resistance (kOhm) Temperature (mK)",
        *rows("{1} {0}", T * 1000.0, R / 1000.0),
    ],
    "units row": ["Temperature,Resistance", "mK,kOhm", *rows("{},{}", T * 1e3, R / 1e3)],
    "origin": ["Temp\tRes", "mK\tkΩ", "ref\tcx", *rows("{}\t{}", T * 1e3, R / 1e3)],
    "units in remarks": ["# T in mK, R in kOhm", *rows("{} {}", T * 1e3, R / 1e3)],
    "units in a title": ["All resistances in kOhm", "T,R", *rows("{},{}", T, R / 1e3)],
    "suffixes": ["temp_mK,res_kohm", *rows("{},{}", T * 1e3, R / 1e3)],
    "camel case": ["TempK,ResistanceOhms", *rows()],
    "glued": ["TmK,RkOhm", *rows("{},{}", T * 1e3, R / 1e3)],
    "spelled": [
        "Temperature in millikelvin;Resistance in kilo-ohms",
        *rows("{};{}", T * 1000.0, R / 1000.0),
    ],
    "words": ["Temperature K Resistance kOhm", *rows("{} {}", T, R / 1e3)],
    "celsius": ["Temp (°C),R (MΩ)", *rows("{},{}", T - 273.15, R / 1e6)],
    "degC": ["T_degC,R (mOhm)", *rows("{},{}", T - 273.15, R * 1e3)],
    "log": ["T (K),log10(R/Ω)", *rows("{},{}", T, np.log10(R))],
    "log unit": ["Temperature (K)\tUnits (Log Ohms)", *rows("{}\t{}", T, np.log10(R))],
    "ln both": ["ln(T),ln(R)", *rows("{},{}", np.log(T), np.log(R))],
    "log, no header": rows("{1} {0}", T, np.log10(R)),
    "units in cells": rows("{} K  {} kOhm", T, R / 1e3),
    "unit column": ["T,R,unit", *rows("{},{},kOhm", T, R / 1e3)],
    "index": [f"{n} {row}" for n, row in enumerate(rows("{1} {0}"), 1)],
    "clock": ["Time,Sample temp,Heater (W),Cernox (Ohm)", *rows("2024-01-02 10:00:00,{},0.1,{}")],
    "clock, no header": rows("2024-01-02 10:00:00 {} {}"),
    "derived columns": ["T (K),1/T,R (Ohm),log R,R fit,dR/dT", *rows("{0},0.5,{1},3,{1},-2")],
    "temp sensor": ["Temp sensor (Ohm),Reference (K)", *rows("{1},{0}")],
    "only units": ["Ohms Kelvin", *rows("{1} {0}")],
    "generic reading": ["Kelvin,Sensor", *rows()],
    "names only": ["CX1050,Platinum", *rows("{1},{0}")],
    "inline comments": [f"{row}  # 3 tries" for row in rows("{} {}")],
    "repeated header": ["T,R", *rows()[:5], "T,R", *rows()[5:]],
    "thousands": ["T,R", *(f'{t},"{r:,.2f}"' for t, r in zip(T, R, strict=True))],
    "german thousands": ["T;R"]
    + [f"{t};{r:_.2f}".replace(".", ",").replace("_", ".") for t, r in zip(T, R, strict=True)],
    "across": ["T (K)," + ",".join(map(str, T)), "R (Ohm)," + ",".join(map(str, R))],
    "excel margin": ["sep=;", ";;;", ";T;R;", *rows(";{};{};")],
    "pandas": [",T,R", *(f"{n},{row}" for n, row in enumerate(rows()))],
    "ppms": [
        "[Header]",
        "INFO,1,2",
        "[Data]",
        "Comment,Time Stamp (sec),Temperature (K),Magnetic Field (Oe),Bridge 1 Resistance (Ohms)",
        *rows(",3.6e9,{},0.01,{}"),
    ],
    "ppms, no dimensions": ["Temperature (K),Bridge 1 Resistivity (Ohm)", *rows()],
    "labview": [
        *("LabVIEW Measurement\t", "Writer_Version\t2", "***End_of_Header***", "Samples\t10\t10"),
        *("Y_Unit_Label\tmK\tkOhm", "Delta_X\t1,0\t1,0", "***End_of_Header***"),
        "X_Value\tUntitled\tUntitled 1\tComment",
        *german(rows("0.5\t{}\t{}", T * 1e3, R / 1e3)),
    ],
    "prefixes": ["T\tR", *rows("{}m\t{}k", T * 1e3, R / 1e3)],
    "origin markup": ["T\\-(s)\tR", "mK\tk\\g(W)", *rows("{}\t{}", T * 1e3, R / 1e3), "--\t--"],
    "latex headings": ["$T$ (K),$R$ (k$\\Omega$)", *rows("{},{}", T, R / 1e3)],
    "headings of two lines": ['"T', '(mK)","R', '(k)"', *rows("{},{}", T * 1e3, R / 1e3)],
    "described columns": [
        *("% col 1: resistance in kOhm", "% col 2 = temperature in mK"),
        *rows("{1} {0}", T * 1e3, R / 1e3),
    ],
    "plus or minus": ["T,R", *rows("{} ± 0.002,{}(12)")],
    "powers of ten": ["T,R", *rows("{},{}×10⁻²", T, R * 100)],
    "labelled values": rows("10:00:00 R = {1} kOhm, T = {0} K", T, R / 1e3),
    "c array": ["float curve[][2] = {", *rows("{{{1}f, {0}f}},"), "};"],
    "json columns": [json.dumps({"cx": {"R_kohm": list(R / 1e3), "temperature": list(T)}})],
    "json records": [json.dumps([{"R": r, "T": t} for t, r in zip(T, R, strict=True)])],
    "total": ["Day,T,R", *rows("Mon,{},{}"), f"Total,{T.sum()},{R.sum()}"],
    "coefficients above": ["1 5.54", "2 6.37", "T (K)  R (Ohm)", *rows("{} {}")],
    "coefficients below": ["T R", *rows("{} {}"), "Fit coefficients", "1 5.54", "2 6.37"],
    "notes beside": ["T,R", *(row + ",,a,1" * (n < 3) for n, row in enumerate(rows()))],
    "shape line": ["10 2", *rows("{} {}")],
    "tabs and spaces in cells": [
        "Date\tTime\tInput A (K)\tInput B (Ohms)\tSetpoint 1 (K)\tHeater 1 (%)",
        *rows("03/04/2023\t10:00:00 AM\t{}\t{}\t1.6\t12"),
    ],
    "elapsed, no header": [f"{10.01 * n} {row}" for n, row in enumerate(rows("{} {}"))],
    "time as t": ["t,T,R", *(f"{n},{row}" for n, row in enumerate(rows()))],
    "steady stages": ["Still (K),Mixer (K),R (Ohm)", *rows("0.8,{},{}")],
    "reference's ohms": ["Ref T (K),Ref R (Ohm),DUT R (Ohm)", *rows("{0},1{1},{1}")],
    "lock-in": ["T (K),X (V),Y (V),R (Ohm)", *rows("{0},{1}e-7,1e-9,{1}")],
    "two units": ["T (K),R (Ohm),R (mOhm)", *rows("{0},{1},{1}e3")],
    "french spread": ["Température (K);Résistance (Ohm);Écart-type (Ohm)", *rows("{0};{1};{1}e-4")],
    "a remark's own unit": ["# T R", "# residuals are in mK", *rows("{} {}")],
    "continued across": [
        "T (K)  R (Ohm)  T (K)  R (Ohm)",
        *(f"{a} {b}" for a, b in zip(rows("{} {}")[:5], rows("{} {}")[5:], strict=True)),
    ],
    "latex table": [
        *("\\begin{tabular}{cc}", "\\hline $T$ (K) & $R$ (k$\\Omega$) \\\\ \\hline"),
        *rows("{} & {} \\\\", T, R / 1e3),
    ],
    "pairs on one line": ["{" + ", ".join(rows("{{{}, {}}}")) + "}"],
    "resaved in a code page": ["T (K),R (kÎ©)", *rows("{},{}", T, R / 1e3)],
    "units below": ["T R", *rows("{} {}", T * 1e3, R / 1e3), "Note: T in mK, R in kOhm"],
    "volts and current": ["T (K),I (uA),V (mV)", *rows("{},2,{}", T, R * 2e-3)],
    "spreads, no header": rows("{0} {0}e-3 {1} {1}e-4"),
    "spreads last, no header": rows("{0} {1} {0}e-3 {1}e-4"),
    "set and actual": ["Solltemperatur;Isttemperatur;Widerstand", *rows("1{0};{0};{1}")],
    "recased": ["t_k,T_BEFORE_K,r_ohm", *rows("{0},{0}1,{1}")],
    "mercury": ["# Sensor curve", "# Temperature (K) Resistance (Ohm)", *rows("{} {}")],
}
DIODES = {
    "plain": ["T_K,V_volt", *rows(second=V)],
    "no header": rows("{1} {0}", T, V),
    "millivolts": ["U (mV);T (K)", *rows("{1};{0}", T, V * 1e3)],
    "millivolts, no header": rows("{} {}", T, V * 1e3),
    "millivolts unsaid": ["T,V", *rows("{},{}", T, V * 1e3)],
    "with its resistance": ["T (K),V (V),I (A),R (Ohm)", *rows("{0},{1},1e-5,{1}e5", T, V)],
    "both polarities": ["T (K),V+ (V),V- (V),Vavg (V)", *rows("{0},{1}1,-{1},{1}", T, V)],
    "unknown words": ["Hőmérséklet,U", *rows("{},{}", T, V * 1e3)],
    "with current": ["T (K),I (uA),V (V)", *rows("{},10,{}", T, V)],
    "setpoint, no header": [f"{t:.2g},{t + 0:.6f},{v}" for t, v in zip(T, V, strict=True)],
}


def check(path, reading=R, quantity="R_ohm", options=None):
    points = read_points(path, options).points()
    assert points.quantity == quantity
    np.testing.assert_allclose(points.T_K, T, rtol=1e-8)
    np.testing.assert_allclose(points.reading, reading, rtol=1e-8)
    return points


@pytest.mark.parametrize("form", RESISTORS)
def test_a_resistor_reads_the_same_however_saved(tmp_path, form):
    check(save(tmp_path, RESISTORS[form]))


@pytest.mark.parametrize("form", DIODES)
def test_a_diode_reads_the_same_however_saved(tmp_path, form):
    check(save(tmp_path, DIODES[form]), V, "V_volt")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((name, "T (°C)\tR (kΩ)") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")),
        *((name, "T (°C)\tR (kΩ)") for name in ("utf-16-be", "cp437", "cp1253", "cp932")),
        ("cp1252", "Température (°C)\tRésistance (k?)"),
        ("cp949", "온도 (°C)\t저항 (kΩ)"),
        ("cp1251", "Температура (°C)\tСопротивление (кОм)"),
    ],
)
def test_encodings_and_line_ends(tmp_path, encoding, header, end):
    check(save(tmp_path, [header, *rows("{}\t{}", T - 273.15, R / 1e3)], encoding, end))


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte_changes_neither_unit_nor_sensor(tmp_path, mark):
    names = ["cafe\u0301", *["café"] * 9]
    body = [f"{name},{row}" for name, row in zip(names, rows("{},{}", T, R / 1e3), strict=True)]
    path = save(tmp_path, ["sensor,T (K),R (kΩ)", *body])
    path.write_bytes(mark + path.read_bytes().replace("é".encode(), b"\xe9", 1))
    assert check(path).origin.sensor == "café"


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("cold")
    for row in [
        ["Run 3"],
        [],
        [None, "R (kΩ)", "T (K)"],
        *zip([None] * 10, R / 1e3, T, strict=True),
    ]:
        sheet.append(row)
    book.save(path := tmp_path / "misnamed.dat")
    check(path)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="‹sheet›"):
        read_points(path)
    check(path, options=ReadOptions(sheet="cold"))


@pytest.mark.parametrize(
    ("lines", "flag", "options"),
    [
        (rows("{} {}", T * 1e3, R), "‹units›", {"columns": "T,R", "units": "mK"}),
        (["T,R", *rows("{},{}", T * 1e3, R)], "‹units›", {"units": "mK"}),
        (["T,R", *rows("{},{}", T - 273.15, R)], "‹units›", {"units": "C"}),
        (["T,R (10^3 Ohm)", *rows("{},{}", T, R / 1e3)], "‹units›", {"units": "kohm"}),
        (["T,R (x1000 Ohm)", *rows("{},{}", T, R / 1e3)], "‹units›", {"units": "kohm"}),
        (["T,R (kohn)", *rows("{},{}", T, R / 1e3)], "‹units›", {"units": "kohm"}),
        (["t (k),r (mohm)", *rows("{},{}", T, R / 1e6)], "‹units›", {"units": "Mohm"}),
        (["T_A,T_B,R", *rows("1{0},{0},{1}")], "‹columns›", {"columns": "T=T_B"}),
        (rows("{0} {1} {1}1"), "‹columns›", {"columns": "T,R"}),
        (rows("{0} {1}1 {1}"), "‹columns›", {"columns": "1,3"}),
    ],
)
def test_doubt_is_named_and_the_flag_settles_it(tmp_path, lines, flag, options):
    path = save(tmp_path, lines)
    with pytest.raises(InputError, match=flag):
        read_points(path)
    points = read_points(path, ReadOptions(**options)).points()
    np.testing.assert_allclose([points.T_K, points.reading], [T, R])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["T,R", *german(rows())], "decimal mark"),
        (["T;R", "4;1,234", "5;987", "6;850"], "‹decimal›"),
        (["T (K),R (Ohm)", *rows(), "T (mK),R (Ohm)", *rows()], "line 12"),
        (["10 5.1", "14 4.2", "18 3.5", "22 3.1"], "‹units›"),
        (["T,R", *rows("{},{}", T, np.log10(R))], "logohm"),
        (["T,R", "10,103.9", "50,119.4", "100,138.5"], "°C"),
        (["T,R", "5,25400", "25,10000", "50,3603", "80,1258"], "°C"),
        (["4.2 20", "10 4.8", "20 2", "77 0.45", "150 0.24", "300 0.125"], "‹units›"),
        (["T,R", "12,31000", "20,17000", "45,9100", "90,6400"], "in mK"),
        (["T (K),G (uS)", *rows()], "no temperature beside a resistance"),
        (["T (°C),R", "(90.5),64", "(60.5),76", "(30.5),88", "(9.5),96", "20.5,108"], "line 2"),
        (["hello"], "no rows"),
        ([""], "empty"),
    ],
)
def test_refusals(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_points(save(tmp_path, lines))


def test_bare_columns_of_many_sensors_are_never_read_wrongly(tmp_path):
    rng = np.random.default_rng(1)
    settled = 0
    for _ in range(120):
        low, high = rng.choice([0.05, 0.3, 1.4, 4]), rng.choice([6, 40, 100, 325])
        T_K = np.sort(np.geomspace(low, high, 25) * rng.normal(1, 0.003, 25))
        warm, p = 10 ** rng.uniform(1.2, 3), rng.uniform(0.15, 0.5)
        shape = (high / T_K) ** p - 1
        R_ohm = warm * np.exp(shape / shape[0] * rng.uniform(2, 7))
        try:
            path = save(tmp_path, rows(rng.choice(["{} {}", "{1} {0}"]), T_K, R_ohm))
            points = read_points(path).points()
        except InputError:
            continue
        np.testing.assert_allclose([points.T_K, points.reading], [T_K, R_ohm])
        settled += 1
    assert settled >= 108


def test_bad_rows_are_named_and_repeats_and_outliers_kept(tmp_path):
    lines = ["T,R", "4,900", "4,900", "-- refilled --", "5,NaN", "6,0", "7,9.9e37", "8,5,600"]
    table = read_points(save(tmp_path, [*lines, "9,5e6", "#10,400", "11,380", "12,370"]))
    assert table.series[0].T_K.tolist() == [4, 4, 9, 11, 12]
    notes = "\n".join(table.notes)
    assert all(f"line {n}:" in notes for n in (4, 5, 6, 7, 8, 10))
    assert "refilled" in notes


def test_a_damaged_first_row_is_not_called_a_title(tmp_path):
    table = read_points(save(tmp_path, ["T_K,R_ohm", "n/a,9000", *rows()]))
    assert table.notes == ("left out line 2: a value is missing or is not a number",)


def test_a_gap_in_a_spaced_table_does_not_shift_columns(tmp_path):
    lines = ["T R Rstd", *rows("{} {} 0.01"), "300 0.01"]
    assert len(read_points(save(tmp_path, lines)).points()) == len(T)


def test_setpoint_and_spread_columns_take_their_units(tmp_path):
    lines = ["Setpoint,T (mK),std,R (kOhm),R err (Ohm)", *rows("50,{},2,{},3", T * 1e3, R / 1e3)]
    series = read_points(save(tmp_path, lines)).series[0]
    assert (series.setpoint_K[0], series.u_T_K[0], series.u_reading[0]) == (0.05, 0.002, 3)


def test_sensors_and_currents_are_never_pooled(tmp_path):
    lines = ["T_K,R_ohm,V_volt,I_A,sensor", *rows("{},{},,,a")]
    lines += rows("{},,{},1e-5,b", T, V) + rows("{},,{},1e-6,b", T, V - 0.1)
    table = read_points(save(tmp_path, lines))
    found = [(p.origin.sensor, p.origin.excitation_A, p.quantity) for p in table.curves()]
    assert found == [("a", None, "R_ohm"), ("b", 1e-6, "V_volt"), ("b", 1e-5, "V_volt")]
    with pytest.raises(InputError, match="several sensors"):
        table.points()
    again = read_points(save(tmp_path, [table.to_csv()], name="again.csv"))
    assert again.curves() == table.curves()
    assert not again.notes


def test_columns_of_several_resistors_are_several_sensors(tmp_path):
    table = read_points(save(tmp_path, ["T (K),R1 (Ohm),R2 (Ohm)", *rows("{0},{1},1{1}")]))
    assert [series.origin.sensor for series in table.series] == ["R1 (Ohm)", "R2 (Ohm)"]


def test_tables_side_by_side_keep_their_own_temperatures(tmp_path):
    lines = ["T (K),R (Ohm),,T (K),R (Ohm)", *rows("{0},{1},,{0}e1,{1}")]
    first, second = read_points(save(tmp_path, lines)).curves()
    np.testing.assert_allclose([first.T_K, second.T_K], [T, 10 * T])
    assert (first.origin.sensor, second.origin.sensor) == ("column 2", "column 5")


def test_a_ranging_bridge_gives_one_curve(tmp_path):
    lines = [f"{row},{1e-8 if n < 5 else 1e-6}" for n, row in enumerate(rows())]
    check(save(tmp_path, ["T,R,I", *lines]))


def test_resistance_from_voltage_and_current(tmp_path):
    path = save(tmp_path, ["T,I (nA),V (mV)", *rows("{},100,{}", T, R / 1e4)])
    check(path, options=ReadOptions(columns="R=V/I"))


def test_a_plain_table_is_a_calibration(tmp_path):
    calibration = read_calibration(save(tmp_path, rows()))
    assert calibration.temperature(40 * np.exp((60 / 30) ** 0.45)) == pytest.approx(30, rel=1e-3)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(decode.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 300 MB"):
        read_points(path)
