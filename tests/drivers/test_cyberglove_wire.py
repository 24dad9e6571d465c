from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from ninacq.drivers.cyberglove import wire

counts = st.lists(st.integers(1, 255), min_size=22, max_size=22).map(bytes)


def decode(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    found, rest = [], b""
    for start, end in pairwise(edges):
        replies, rest = wire.split(rest + data[start:end])
        found += filter(None, (wire.sample(reply, 22) for reply in replies))
        assert len(rest) <= 64
    return found


@given(st.lists(counts), st.lists(st.integers(0)))
def test_any_split_gives_the_same_samples(samples, cuts):
    assert decode(b"".join(b"G" + sample + b"\0" for sample in samples), cuts) == samples


@given(st.binary(max_size=300), st.lists(counts, min_size=2), st.lists(st.integers(0)))
def test_any_garbage_costs_at_most_the_frame_that_it_touches(garbage, samples, cuts):
    data = garbage + b"".join(b"G" + sample + b"\0" for sample in samples)
    found = decode(data, cuts)
    assert found[1 - len(samples) :] == samples[1:]
    assert all(b"\0G" + sample + b"\0" in b"\0" + data for sample in found)


@given(counts, st.integers(0, 22), st.binary(min_size=1, max_size=99).filter(all))
def test_a_frame_that_gained_or_lost_bytes_is_refused(sample, place, extra):
    frame = b"G" + sample
    assert decode(frame[:place] + extra + frame[place:] + b"\0", []) == []
    assert decode(frame[:place] + frame[place + len(extra) :] + b"\0", []) == []


def test_headers_and_error_letters_are_ordinary_counts():
    sample = b"GSe" * 6 + b"G?eg"
    assert wire.sample(b"G" + sample, 22) == sample
    assert not wire.is_unplugged(b"G" + sample, 22)
    assert wire.sample(b"S" + sample, 22) is None


def test_an_answer_of_zero_is_read_by_its_length():
    assert wire.answer(b"?R\0", b"?R") is None
    assert wire.answer(b"?R\0\0", b"?R") == 0
    assert wire.answer(b"S\x05?R\x07\0?R\x01\0", b"?R") == 1


def test_an_18_sensor_glove_omits_sensors_7_10_14_and_18():
    kept = tuple(name for n, name in enumerate(wire.SENSORS, 1) if n not in (7, 10, 14, 18))
    assert wire.sensor_names(18) == kept
    assert len(set(wire.sensor_names(22))) == 22
