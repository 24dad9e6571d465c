import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ninacq.drivers.nidaq import wire

seeded = settings(max_examples=40)


@seeded
@given(st.integers(1, 8), st.integers(0, 20), st.integers(0, 20))
def test_a_short_read_keeps_each_sample_in_its_channel(channels, count, spare):
    packed = [100 * channel + row for channel in range(channels) for row in range(count)]
    buffer = np.array(packed + [-1] * channels * spare, float).reshape(channels, count + spare)
    expected = [[100 * channel + row for channel in range(channels)] for row in range(count)]
    assert wire.rows(buffer, count).tolist() == expected


@seeded
@given(st.lists(st.sampled_from(["ai", "AI3", "0", "999", ":", ",", " ", "-", "\u0663"])))
def test_any_text_gives_inputs_or_says_how_to_write_them(parts):
    try:
        numbers = wire.inputs("".join(parts))
    except ValueError as error:
        assert "write" in str(error) or "list each" in str(error)
    else:
        assert numbers and all(0 <= number <= 999 for number in numbers)
