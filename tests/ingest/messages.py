"""Parts of a batch, written out as a station sends them."""

import base64

import numpy as np

COLUMNS = ["time_s", "voltage_v", "current_a", "ambient_c"]
START_UNIX_S = 1_800_000_000


def table(first, stop):
    time_s = np.arange(first, stop, dtype=float)
    return np.column_stack([time_s, 3.3 - time_s / 1e6, np.full_like(time_s, -10), np.full_like(time_s, 25)])


def readings(run, first, stop=None, rows=None, **changes):
    rows = table(first, stop) if rows is None else np.array(rows, float)
    data = base64.b64encode(rows.astype("<f8").tobytes()).decode()
    return {"run_id": str(run.pk), "first_index": first, "columns": COLUMNS, "data": data} | changes


def event(run, index, kind, **changes):
    when = {"unix_s": START_UNIX_S + index, "time_s": index}
    return {"run_id": str(run.pk), "index": index, "kind": kind} | when | changes


def ended(run, index, total, outcome="completed"):
    return event(run, index, "ended", outcome=outcome, total_readings=total)
