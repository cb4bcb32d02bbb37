from hypothesis import given, settings
from hypothesis import strategies as st

from apps.standards.iec61960_3.designation import parse
from apps.traces.errors import InputError

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@seeded
@given(st.integers(2, 99), st.integers(1, 200), st.integers(1, 999), st.integers(2, 20))
def test_the_figures_of_a_designation_come_back(series, diameter_mm, height_mm, parallel):
    parsed = parse(f"{series}ICR{diameter_mm}/{height_mm}-{parallel}")
    assert (parsed.series, parsed.parallel) == (series, parallel)
    assert (parsed.diameter_mm, parsed.height_mm) == (diameter_mm, height_mm)


@seeded
@given(st.integers(0, 16), st.integers(0, 3), st.text("ICRPtp0159/()- ٣", max_size=4))
def test_a_mistyped_designation_is_refused_or_read_as_typed(at, cut, noise):
    valid = "2ICP20/34/70-3"
    text = valid[:at] + noise + valid[at + cut :]
    try:
        parsed = parse(text)
    except InputError:
        return
    assert parsed.text.lower() == text.replace(" ", "").lower()
    assert f"/{parsed.height_mm:g}".replace("/0.", "/t") in parsed.text
