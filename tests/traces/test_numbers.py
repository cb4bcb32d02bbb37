import pytest

from apps.traces.errors import InputError
from apps.traces.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("3.65", 3.65),
        (" 3,65 ", 3.65),
        ("0,025", 0.025),
        ("1.234", 1.234),
        ("−20", -20),
        ("- 20", -20),
        ("+.5", 0.5),
        ("1\u202f234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1'234", 1234),
        ("1,234,567", 1234567),
        ("9,0E-4", 0.0009),
        ("３．５", 3.5),
    ],
)
def test_typed_numbers_are_read(text, number):
    assert parse_number(text) == number


def test_a_comma_that_could_be_either_is_refused_with_both_readings():
    with pytest.raises(InputError, match=r"ambiguous.*1\.234 or 1234"):
        parse_number("1,234")


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e999", "3.6 V", "1 2", "1,2,3", "1_0", "10²", "--1", "."]
)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)
