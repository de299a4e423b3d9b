import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathloom import InputError
from pathloom.model.units import format_rate, parse_loss, parse_ms, parse_rate, parse_seconds


@pytest.mark.parametrize(
    ("parse", "expected", "spellings"),
    [
        (parse_rate, 250_000, ["250k", "250 kbps", "250\u00a0Kbit/s", ".25M", "2.5e5", " 250000.0 ", 250e3]),
        (parse_rate, 10**10, ["10Gbit/s", "10 Gb/s", "10GBit/s", "0.01T"]),
        (parse_rate, 4_100_000, ["4.1M"]),  # 4.1 * 1e6 is 4099999.9999999995
        (parse_ms, 2500, ["2.5s", "2500", 2500, "2500 MS", "2500000µs"]),
        (parse_seconds, 90, ["90", "90000ms", "1.5min", "0.025h", "90 sec"]),
        (parse_loss, 0.007, ["0.007", "0.7%", "0.7 %", 0.007]),
    ],
)
def test_spellings(parse, expected, spellings):
    assert {parse(spelling) for spelling in spellings} == {expected}


@pytest.mark.parametrize("parse", [parse_rate, parse_ms, parse_seconds, parse_loss])
@pytest.mark.parametrize(
    "value", ["", "x", "-1", "nan", "inf", "1e999", "1,5", "1_0", "²", "1 2", True, None]
)
def test_what_is_no_quantity(parse, value):
    with pytest.raises(InputError):
        parse(value)


@pytest.mark.parametrize(
    ("parse", "value"),
    [
        *(
            (parse_rate, value)
            for value in ("0", "0.4", "10MB/s", "10MBps", "10MB", "1001T", str(10**15 + 1))
        ),
        *((parse_ms, value) for value in ("5m", "1e308h")),
        *((parse_loss, value) for value in ("1.5", "101%", "1ms")),
    ],
)
def test_wrong_units_and_ranges(parse, value):
    with pytest.raises(InputError):
        parse(value)


def test_zero():
    assert parse_rate("0", allow_zero=True) == 0
    assert str(parse_ms("-0")) == str(parse_loss("-0")) == "0.0"


@given(st.decimals(1, 10**12, places=3).map(str))
def test_a_bare_number_is_read_as_with_its_unit(number):
    assert parse_rate(number) == parse_rate(f"{number}bps")
    assert parse_seconds(number) == parse_seconds(f"{number}s") == parse_ms(number) == parse_ms(f"{number}ms")


@given(st.integers(1, 10**15))
def test_a_formatted_rate_reads_back(bps):
    assert parse_rate(format_rate(bps)) == pytest.approx(bps, rel=1e-5)


def test_formatted_rates():
    assert [format_rate(bps) for bps in (0, 724_770, 10**9)] == ["0 bit/s", "724.77 kbit/s", "1 Gbit/s"]
