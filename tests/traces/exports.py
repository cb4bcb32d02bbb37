"""A small cycler export whose values are known by construction."""

import numpy as np

from apps.traces.reading import read_file

HEADER = ["Test Time / s", "Voltage / V", "Current / A"]


def cycle():
    """Rest, 2 A in for 1800 s (1 Ah), rest, 1.5 A out for 1800 s (0.75 Ah), rest. Rows a minute apart."""
    steps = [
        (600, 3.3, 3.3, 0),
        (1800, 3.4, 4.2, 2),
        (600, 4.15, 4.1, 0),
        (1800, 4, 3, -1.5),
        (600, 3.1, 3.2, 0),
    ]
    rows, start_s = [], 0
    for number, (length_s, first_v, last_v, current_a) in enumerate(steps, start=1):
        for elapsed_s in range(0, length_s + 1, 60):
            voltage_v = round(first_v + (last_v - first_v) * elapsed_s / length_s, 4)
            rows.append([start_s + elapsed_s, voltage_v, current_a, number])
        start_s += length_s
    return np.array(rows, dtype=float)


def as_text(header, rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows])


def read(folder, content):
    path = folder / "export.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    [record] = read_file(path).records
    return record


def read_columns(folder, rows, **more):
    """`more` gives further columns by their machine names."""
    return read(folder, as_text([*HEADER, *more], np.column_stack([rows[:, :3], *more.values()])))
