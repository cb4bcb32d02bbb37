"""Few enough readings to plot, with every spike still among them."""

import numpy as np

from apps.traces.record import Record


def thin(
    record: Record, start_s: float | None = None, end_s: float | None = None, buckets: int = 1000
) -> Record:
    """The window's first and last rows and, for each equal span of time, those with a sensor's extremes.

    Every row of the result is a row of the record. Where a sensor has holes, a bucket keeps one of them.
    """
    first = 0 if start_s is None else int(np.searchsorted(record.time_s, start_s, "left"))
    last = len(record) if end_s is None else int(np.searchsorted(record.time_s, end_s, "right"))
    columns = {name: column[first:last] for name, column in record.columns().items()}
    time_s, buckets = columns["time_s"], max(buckets, 1)
    if len(time_s) > 2 * buckets:
        starts = np.unique(
            np.searchsorted(time_s, np.linspace(time_s[0], time_s[-1], buckets, endpoint=False))
        )
        lengths = np.diff(starts, append=len(time_s))
        kept = [np.array([0, len(time_s) - 1])]
        for name in columns.keys() & {"voltage_v", "current_a", "ambient_c", "surface_c", *record.extra}:
            column = columns[name]
            extremes = (
                column == np.repeat(pick.reduceat(column, starts), lengths) for pick in (np.fmin, np.fmax)
            )
            for marked in (*extremes, np.isnan(column)):
                rows = np.flatnonzero(marked)
                following = np.searchsorted(rows, starts)
                kept.append(rows[following[following < len(rows)]])
        rows = np.unique(np.concatenate(kept))
        columns = {name: column[rows] for name, column in columns.items()}
    return Record.from_columns(columns, record.name, record.warnings)
