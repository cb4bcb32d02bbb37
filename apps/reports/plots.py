"""A test's readings as a picture for the report."""

import base64
import io
from collections.abc import Mapping

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from apps.standards.describe import DAY_S, HOUR_S
from apps.traces.record import Record

_COLOURS = ("#0f766e", "#c2410c", "#1c5fd1", "#9333ea", "#7d4a00", "#a81d1d")
_PANELS = {"voltage_v": "Voltage / V", "current_a": "Current / A", "ambient_c": "Ambient / °C"}


def plot_uri(records: Mapping[str, Record]) -> str:
    """One line for each sample, against the time since its test began."""
    longest_s = max(record.time_s[-1] - record.time_s[0] for record in records.values())
    unit_s, unit = (DAY_S, "days") if longest_s > 4 * DAY_S else (HOUR_S, "h")
    panels = [name for name in _PANELS if any(name in record.columns() for record in records.values())]
    figure = Figure(figsize=(7, 0.5 + 0.62 * len(panels)), dpi=190)
    axes = figure.subplots(len(panels), squeeze=False, sharex=True)[:, 0]
    figure.subplots_adjust(left=0.085, right=0.995, top=0.92, bottom=0.16, hspace=0.14)
    for axis, name in zip(axes, panels, strict=True):
        for index, (sample, record) in enumerate(records.items()):
            if (column := record.columns().get(name)) is not None:
                time = (record.time_s - record.time_s[0]) / unit_s
                axis.plot(time, column, color=_COLOURS[index % len(_COLOURS)], linewidth=0.7, label=sample)
        axis.set_ylabel(_PANELS[name], fontsize=7)
        axis.tick_params(labelsize=6.5, length=2)
        axis.grid(color="#dde3e8", linewidth=0.5)
        axis.spines[["top", "right"]].set_visible(False)
        if name == "ambient_c":
            # Without the margin, a steady ambient would look like wild noise.
            low_c, high_c = axis.get_ylim()
            axis.set_ylim(low_c - 3, high_c + 3)
    axes[-1].set_xlabel(f"Time / {unit}", fontsize=7)
    axes[0].legend(fontsize=6.5, ncols=6, loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False)
    picture = io.BytesIO()
    FigureCanvasAgg(figure).print_png(picture)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
