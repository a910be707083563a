"""What reading a log adds to reading a table: times, fields, several files, and length."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cryocal.fitting import InputError
from cryocal.fitting.files import ReadOptions, read_points
from cryocal.fitting.files.preview import preview
from cryocal.fitting.files.tables.grid import find_grid
from cryocal.fitting.files.tables.long_logs import read_grid
from tests.fitting.logs.invented import ohms, write

T_K = np.geomspace(4, 40, 12)
T_S = 1500.0 * np.arange(12)
# Over the midnight between 1 and 2 March, which could be taken for 3 January and 3 February.
WHEN = [datetime(2024, 3, 1, 22) + timedelta(seconds=t) for t in T_S]
BOTH = "T (K),R (Ohm)"


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Timestamp", "%Y-%m-%dT%H:%M:%S.%f"),
        ("Timestamp", "%Y-%m-%d %H:%M:%S+01:00"),
        ("Date", "%d/%m/%Y %H:%M:%S"),
        ("Date", "%m/%d/%Y %I:%M:%S %p"),
        ("Zeit", "%d.%m.%y %H:%M"),
        ("Time", "%d-%b-%Y %H:%M:%S"),
        ("Time", "%a %b %d %H:%M:%S %Y"),
        ("Time", "%H:%M:%S"),
        ("Date,Time", "%d-%m-%y,%H:%M:%S"),
    ],
)
def test_dates_and_clock_times(tmp_path, heading, form):
    stamps = [when.strftime(form) for when in WHEN]
    path = write(tmp_path / "a.csv", f"{heading},{BOTH}", stamps, T_K, ohms(T_K))
    assert read_points(path).series[0].t_s == pytest.approx(T_S)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Time (s)", T_S + 7),
        ("t (min)", T_S / 60),
        ("Elapsed hours", T_S / 3600),
        ("time_ms", T_S * 1e3),
        ("Time", [f"{1.7e12 + 1e3 * t:.0f}" for t in T_S]),
        ("Time", np.r_[T_S[:7], T_S[:5]]),
    ],
)
def test_times_as_numbers(tmp_path, heading, values):
    path = write(tmp_path / "a.csv", f"{heading},{BOTH}", values, T_K, ohms(T_K))
    assert read_points(path).series[0].t_s == pytest.approx(T_S, abs=0.01)


def test_the_end_of_summer_time_and_a_missing_time_shuffle_no_rows(tmp_path):
    minutes = np.r_[0:180:10, 120:240:10]
    stamps = [f"2024-10-27 {m // 60:02}:{m % 60:02}" for m in minutes]
    stamps[3], own_K = "", np.geomspace(4, 40, 30)
    path = write(tmp_path / "a.csv", f"Time,{BOTH}", stamps, own_K, ohms(own_K))
    assert read_points(path).series[0].t_s == pytest.approx(600 * np.arange(30))


def test_a_scanners_reference_is_interpolated_to_each_reading(tmp_path):
    t_s = np.arange(30.0)
    columns = [
        [value if i % 3 == turn else "" for i, value in enumerate(values)]
        for turn, values in enumerate((10 + t_s, ohms(10 + t_s), 2 * ohms(10 + t_s)))
    ]
    path = write(tmp_path / "a.csv", "Time (s),T (K),A (Ohm),B (Ohm)", t_s, *columns)
    first, second = read_points(path).series
    assert (len(first), len(second)) == (9, 9)
    assert second.reading == pytest.approx(2 * ohms(second.T_K))


def test_files_join_by_time_in_any_order_and_copies_count_once(tmp_path):
    def day(name, rows, factor=1.0, headings=BOTH):
        stamps = [when.isoformat() for when in WHEN[rows]]
        columns = stamps, T_K[rows], factor * ohms(T_K[rows])
        return write(tmp_path / name, f"Time,{headings}", *columns)

    late, early = day("b.csv", slice(5, None)), day("a.csv", slice(7))
    (series,) = read_points(late, ReadOptions(joined=(early,))).series
    assert pytest.approx(T_K) == series.T_K
    assert series.t_s == pytest.approx(T_S)
    for other, words in (
        (day("c.csv", slice(None), 1.1), "never pooled"),
        (day("d.csv", slice(5), headings="T (K),R2 (Ohm)"), "headings"),
    ):
        with pytest.raises(InputError, match=words):
            read_points(late, ReadOptions(joined=(other,)))
    table = write(tmp_path / "e.csv", BOTH, T_K, ohms(T_K))
    with pytest.raises(InputError, match="never pooled"):
        read_points(table, ReadOptions(joined=(table,)))


@pytest.mark.parametrize(("heading", "nine"), [("Field (Oe)", 9e4), ("B (T)", 9), ("Field", 9e4)])
def test_fields_are_never_pooled(tmp_path, heading, nine):
    field = np.repeat([0, nine], 12)
    columns = np.tile(T_K, 2), np.r_[ohms(T_K), 2 * ohms(T_K)], field
    path = write(tmp_path / "a.csv", f"{BOTH},{heading}", *columns)
    assert read_points(path).points().reading == pytest.approx(ohms(T_K))
    assert read_points(path, ReadOptions(field_T=9)).points().reading == pytest.approx(
        2 * ohms(T_K)
    )
    with pytest.raises(InputError, match="choose ‹field› from 0, 9 T"):
        read_points(path, ReadOptions(field_T=5))


def test_each_column_may_have_its_own_unit_and_the_preview_shows_it(tmp_path):
    path = write(tmp_path / "a.csv", "a,b,c,d", 1e3 * T_K, ohms(T_K) / 1e3, 2 - T_K / 99, T_K**2)
    assert "‹columns›" in preview(path).doubt
    options = ReadOptions(columns="T=1,R=2,V=3", units="1=mK,2=kohm")
    resistor, diode = read_points(path, options).series
    assert resistor.reading == pytest.approx(ohms(T_K))
    assert (diode.origin.sensor, diode.quantity, diode.T_K[0]) == ("c", "V_volt", 4)
    shown = [(column.role, column.unit) for column in preview(path, options).columns]
    assert shown == [("T", "mK"), ("R", "kΩ"), ("V", "V"), ("", "")]


@pytest.mark.parametrize(
    "row",
    [
        "{},{},{},ok",
        "{};{};{};ok",
        "{}  {}  {}",
        "2024-03-01 10:00:00 {} {} {}",
        '"{}"\t"{}"\t{}\t',
    ],
)
def test_a_long_log_reads_as_it_would_row_by_row(row):
    lines = ["# cooldown"] + [row.format(i, 4 + i / 1e3, 9e3 - i / 7) for i in range(10_100)]
    lines[1000] = "refilled helium"
    lines[2000] = "# " + lines[2000]
    lines[3000] = ""
    lines[4000] = row.format(1, "", 5)
    lines[5000] = row.format(1, "OVER", 5)
    lines[6000] = row.format(1, "nan", "inf")
    lines[7000] = row.format(1, "4,2", 5)
    if ";" in row:
        lines = [line.replace(".", ",") for line in lines]
    quick, usual = read_grid(lines, []), find_grid(lines, [])
    assert type(quick) is not type(usual)
    assert (quick.line_numbers, quick.notes) == (usual.line_numbers, usual.notes)
    assert quick.cells(0) == usual.cells(0)
    for column in usual.numeric:
        np.testing.assert_array_equal(quick.values(column), usual.values(column))
