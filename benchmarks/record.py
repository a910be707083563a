"""What syncing each point costs, beside QCoDeS flushing the same payload to the same disk."""

import argparse
import contextlib
import io
import statistics
import tempfile
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cryocal.app.record import Point, RawReading
from cryocal.app.record.table import PointsTable
from cryocal.app.record.writer import Writer, create_record

POINTS = 400


def payload(number, readings):
    rng = np.random.default_rng(number)
    numbers = "t_s setpoint_K T_K u_T_K T_before_K T_before_sd_K T_after_K T_after_sd_K"
    numbers += " nominal_A I_A reading reading_sd u_reading"
    point = Point(
        step=number,
        sensor="diode",
        slot=0,
        utc="2025-01-01T00:00:00+00:00",
        quantity="V_volt",
        n_readings=readings,
        **{name: rng.random() for name in numbers.split()},
    )
    rows = rng.random((readings, 3)).tolist()
    return point, [RawReading(t_s, "diode", I_A, value, "V", "") for t_s, I_A, value in rows]


def ours(stack, folder, with_table):
    folder.mkdir()
    table = PointsTable(create_record(folder, {"simulated": True}, []))
    writer = stack.enter_context(contextlib.closing(Writer(folder)))

    def add(point, raw):
        stored = writer.add_point(point, raw)
        if with_table:
            table.update(stored)

    return add


def theirs(stack, folder, readings, as_arrays):
    """A row a reading is what we store. An array a column is QCoDeS's quickest way."""
    from qcodes.dataset import Measurement, connect, load_or_create_experiment
    from qcodes.dataset.sqlite.database import set_journal_mode
    from qcodes.dataset.sqlite.initial_schema import init_db

    folder.mkdir()
    database = connect(folder / "qcodes.db")
    init_db(database)
    set_journal_mode(database, "WAL")
    stack.callback(database.close)
    measurement = Measurement(load_or_create_experiment("record", "diode", conn=database))
    point, _ = payload(0, 0)
    kinds = {
        name: "text" if isinstance(value, str | tuple) else "numeric"
        for name, value in asdict(point).items()
        if name != "id"
    }
    columns = {
        f"raw_{name}": "array" if as_arrays else "text" if kind is str else "numeric"
        for name, kind in RawReading.__annotations__.items()
        if readings
    }
    for group in filter(None, (kinds, columns)):
        # The last of a group depends on the others, so that they share a row.
        *others, last = group
        for name in others:
            measurement.register_custom_parameter(name, paramtype=group[name])
        measurement.register_custom_parameter(last, paramtype=group[last], setpoints=others)
    saver = stack.enter_context(measurement.run())

    def add(point, raw):
        special = {"flags": " ".join(point.flags), "usable": int(point.usable)}
        values = [(name, special.get(name, getattr(point, name))) for name in kinds]
        values += zip(columns, map(np.array, zip(*raw, strict=True)), strict=True)
        saver.add_result(*values)
        saver.flush_data_to_database(block=True)

    return add


def medians_ms(folder, readings):
    """The writers take turns point by point, so that each meets the same disk."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.ExitStack() as stack:
        writers = [
            ours(stack, folder / "record", with_table=False),
            ours(stack, folder / "table", with_table=True),
            theirs(stack, folder / "rows", readings, as_arrays=False),
            theirs(stack, folder / "arrays", readings, as_arrays=True),
        ]
        times_s = [[] for _ in writers]
        for number in range(POINTS):
            point, raw = payload(number, readings)
            for k in np.roll(range(len(writers)), number):
                began_s = time.perf_counter()
                writers[k](point, raw)
                times_s[k].append(time.perf_counter() - began_s)
    return [1e3 * statistics.median(each) for each in times_s]


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="on the disk to measure; by default a temporary one")
    where = parser.parse_args(arguments).folder
    try:
        import qcodes  # noqa: F401
    except ImportError:
        print("Skipped: QCoDeS is not installed.")
        return
    print("| Payload | Record | With points.csv | QCoDeS, rows | QCoDeS, arrays | Ratio |")
    print("|---" * 6 + "|")
    for readings in 0, 70:
        with tempfile.TemporaryDirectory(dir=where) as scratch:
            found = medians_ms(Path(scratch), readings)
        cells = " | ".join(f"{ms:.2f} ms" for ms in found)
        print(f"| A point and {readings} readings | {cells} | {found[1] / min(found[2:]):.2f} |")


if __name__ == "__main__":
    main(None)
