import itertools

import pytest

from ninacq.errors import InputError
from ninacq.session.plan import parse_numbers, plan_exercise
from ninacq.session.protocol import load_protocol
from ninacq.session.timeline import Timeline


@pytest.mark.parametrize(
    ("name", "movements", "repetitions"),
    [
        ("db1", {"A": 12, "B": 17, "C": 23}, 10),
        ("db2", {"B": 17, "C": 23}, 6),
        ("db3", {"B": 17, "C": 23}, 6),
        ("db4", {"A": 12, "B": 17, "C": 23}, 6),
        ("db5", {"A": 12, "B": 17, "C": 23}, 6),
    ],
)
def test_the_protocols_are_the_papers(name, movements, repetitions):
    protocol = load_protocol(name)
    assert {key: len(value.movements) for key, value in protocol.exercises.items()} == movements
    assert plan_exercise(protocol, "B").seconds == 17 * repetitions * 8 + 3


def test_cues_alternate_rest_and_movement_on_absolute_time():
    plan = plan_exercise(load_protocol("db1"), "A", [2, 5], 2)
    cues = Timeline(plan, 100, itertools.count()).cues
    assert [cue.start for cue in cues] == [100, 103, 108, 111, 116, 119, 124, 127, 132]
    assert [cue.phase for cue in cues] == ["rest", "movement"] * 4 + ["rest"]
    assert [(c.movement, c.repetition) for c in cues[1::2]] == [(2, 1), (2, 2), (5, 1), (5, 2)]
    assert cues[1].name == "Index extension"


def test_a_movement_that_the_exercise_lacks_is_refused():
    with pytest.raises(InputError, match="1 to 12"):
        plan_exercise(load_protocol("db1"), "A", [12, 13])


def test_number_lists():
    assert parse_numbers("7, 1-3,2") == (1, 2, 3, 7)
    for wrong in ("", "3-1", "0", "a", "1-"):
        with pytest.raises(InputError, match="1-3,7"):
            parse_numbers(wrong)
