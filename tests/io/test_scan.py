"""The compiled scanner against Python's own `float`."""

from decimal import Decimal, getcontext

import numpy as np
import pytest

from scipy_dyadic.io._scan import scan
from scipy_dyadic.io._text import Block

RNG = np.random.default_rng(0)
DOUBLES = [own for own in np.frombuffer(RNG.bytes(8 * 6000)).tolist() if abs(own) < 1e308]


def assert_as_python(words):
    found = Block("\n".join([*words, ""]).encode(), 1).numbers(1)
    assert found.tobytes() == np.array(list(map(float, words))).tobytes()


@pytest.mark.parametrize("digits", [0, 3, 9, 14, 15, 16, 17, 18, 19, 20, 30])
def test_doubles_with_any_number_of_digits(digits):
    moderate = (RNG.standard_normal(3000) * 10.0 ** RNG.integers(-25, 25, 3000)).tolist()
    assert_as_python([f"{own:.{digits}e}" for own in DOUBLES + moderate])
    assert_as_python([f"{own:.{digits}f}" for own in moderate])


@pytest.mark.parametrize("digits", [16, 17, 18, 19, 22, 800])
def test_next_to_a_tie(monkeypatch, digits):
    monkeypatch.setattr(getcontext(), "prec", 900)
    ties = ((Decimal(own) + Decimal(np.nextafter(own, 0).item())) / 2 for own in DOUBLES)
    assert_as_python([f"{tie:.{digits}e}" for tie in ties])


def test_edges():
    words = "0 -0 -0.0e5 +1 .5 5. 1e22 1e23 9007199254740993 9007199254740992 18446744073709551616"
    more = "1e400 1e-400 5e-324 1.7976931348623157e308 0.99999999999999999999 nan -inf 1e0000000001"
    assert_as_python([*words.split(), *more.split(), "0." + "0" * 500 + "1e501", "1" * 400])
    for word in ".", "-", "1e", "1e+", "e5", "1.2.3", "--1", "0x10", "1e5.0", "1\0", "١":
        with pytest.raises(ValueError, match="no number"):
            Block(f"{word}\n".encode(), 1).numbers()


def test_printed_doubles_never_take_the_slow_way():
    text = "".join(f"{own:.16e}\n" for own in DOUBLES if 1e-270 < abs(own) < 1e270).encode()
    assert scan(text, 0, 1, np.empty(len(text)), 0) == (len(text), text.count(b"\n"))
