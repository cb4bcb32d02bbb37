"""A small cycler export whose values are known by construction."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape

import numpy as np

from apps.traces.reading import read_file

HEADER = ["Test Time / s", "Voltage / V", "Current / A"]
BEGAN = datetime(2024, 5, 23, 11, 30, tzinfo=UTC)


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


def clock_face(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def logged_rows():
    """The cycle's rows, with each quantity in the forms that cyclers give it."""
    starts = {}
    for number, (time_s, voltage_v, current_a, step) in enumerate(cycle().tolist(), start=1):
        step_s = time_s - starts.setdefault(step, time_s)
        word = "Charge" if current_a > 0 else "Discharge" if current_a else "Rest"
        row = {"n": number, "step": int(step), "word": word, "letter": word[0]}
        row |= {"v": voltage_v, "mv": round(voltage_v * 1000, 1), "at": BEGAN + timedelta(seconds=time_s)}
        row |= {"a": current_a, "ma": current_a * 1000, "size_a": abs(current_a), "reversed_a": -current_a}
        for prefix, seconds in (("", int(time_s)), ("step_", int(step_s))):
            forms = {"s": seconds, "ms": seconds * 1000, "h": seconds / 3600, "face": clock_face(seconds)}
            row |= {prefix + name: value for name, value in forms.items()}
        yield row


def written(header, row):
    return "\n".join([header, *(row.format(**each) for each in logged_rows())]) + "\n"


def _cell(value):
    if isinstance(value, datetime):
        return f'<c s="1"><v>{value.timestamp() / 86400 + 25569}</v></c>'
    if isinstance(value, timedelta):
        return f'<c s="2"><v>{value / timedelta(days=1)}</v></c>'
    if isinstance(value, str):
        return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return f"<c><v>{value}</v></c>"


def workbook(sheets):
    """The least that makes an xlsx file. Style 1 is a date, and style 2 a length of time."""
    listed = "".join(
        f'<sheet name="{name}" sheetId="{at}" r:id="r{at}"/>' for at, name in enumerate(sheets, 1)
    )
    links = "".join(
        f'<Relationship Id="r{at}" Type="a/worksheet" Target="worksheets/sheet{at}.xml"/>'
        for at in range(1, len(sheets) + 1)
    )
    styles = "".join(f'<xf numFmtId="{number}"/>' for number in (0, 22, 46))
    book = '<Relationship Id="r0" Type="a/relationships/officeDocument" Target="xl/workbook.xml"/>'
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("_rels/.rels", f"<Relationships>{book}</Relationships>")
        archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>')
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        archive.writestr("xl/styles.xml", f"<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>")
        for at, rows in enumerate(sheets.values(), 1):
            data = "".join(f"<row>{''.join(map(_cell, row))}</row>" for row in rows)
            archive.writestr(
                f"xl/worksheets/sheet{at}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>"
            )
    return packed.getvalue()
