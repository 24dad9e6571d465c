"""Grids in setups: where each channel lies, what is refused, and what the editor keeps."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from ninacq.dataset.columns import grid_places
from ninacq.definitions.grid_map import read_map
from ninacq.definitions.placement import placement_warnings, sites_of
from ninacq.definitions.setup import load_setup, parse_setup
from ninacq.definitions.setup_edit import save_edited
from ninacq.definitions.setup_editing.draft import SetupDraft
from ninacq.errors import InputError
from ninacq.study.description import shapes_of
from support.runs import EMG, wanted

AMP = '[devices.amp]\ndriver = "lsl"\ntype = "EMG"\n'
BASE = '[devices.base]\ndriver = "trigno"\n'
OWN = "[grids.own]\nmap = [\n  [0, 1],  # the cut corner\n  [3, 2],\n]\n"
KNOWN = '[grids.known]\nmodel = "GR10MM0808"\n'


def setup_of(text, devices=AMP):
    return parse_setup(Path("rig.toml"), f"{text}\n{devices}")


def stream(count, device="amp", **details):
    channels = tuple(f"ch{n}" for n in range(count))
    return replace(EMG, name=f"{device}_emg", device=device, channels=channels, details=details)


def cells(setup, *streams):
    return [site.cell if site.grid else None for site in sites_of(setup, streams)]


def test_a_code_is_repeated_over_the_channels_and_winds_as_published():
    sites = sites_of(setup_of('placement = " gr08mm1305"'), [stream(128)])
    corners = {1: (1, 0), 12: (12, 0), 13: (12, 1), 25: (0, 1), 26: (0, 2), 64: (12, 4), 65: (1, 0)}
    assert {n: sites[n - 1].cell for n in corners} == corners
    assert [site.number for site in sites] == list(range(1, 129))
    assert [site.grid.name for site in sites] == ["Grid 1"] * 64 + ["Grid 2"] * 64
    assert (sites[0].grid.rows, sites[0].grid.columns, sites[0].grid.spacing) == (13, 5, 8)


@pytest.mark.parametrize(
    ("orientation", "first", "ninth"), [(180, (7, 0), (7, 1)), ('"0"', (0, 7), (0, 6))]
)
def test_orientation_0_is_half_a_turn(orientation, first, ninth):
    found = cells(setup_of(f"{KNOWN}orientation = {orientation}"), stream(64))
    assert (found[0], found[8]) == (first, ninth)


def test_listed_grids_follow_each_other_and_leave_other_channels_plain():
    setup, streams = setup_of(f"{OWN}first_channel = 2\n{KNOWN}"), [stream(69)]
    places = grid_places(sites_of(setup, streams)).tolist()
    assert places[:5] == [[0, 0, 0], [1, 1, 2], [1, 2, 2], [1, 2, 1], [2, 8, 1]]
    assert places[67:] == [[2, 1, 8], [0, 0, 0]]
    assert placement_warnings(setup, streams) == []
    assert grid_places(sites_of(None, streams)) is None


def test_a_grid_stays_on_its_device_and_the_arm_s_placement_takes_the_rest():
    setup = setup_of(
        f'placement = "ninapro"\n{OWN}amplifier = "AMP"', f"{BASE}optional = true\n{AMP}"
    )
    base = replace(stream(0, "base"), channels=tuple(f"sensor{n}" for n in (*range(1, 9), 11)))
    sites = sites_of(setup, [base, stream(3)])
    assert [(site.number, site.name) for site in sites[8:10]] == [
        (9, "Biceps"),
        (10, "own, row 1, column 2"),
    ]
    assert cells(setup, stream(3)) == [(0, 1), (1, 1), (1, 0)]


@pytest.mark.parametrize(
    ("text", "sent", "told"),
    [
        ('placement = "GR08MM1305"', stream(96), "64 electrodes, does not suit the 96"),
        ('placement = "GR08MM1305"', stream(64, montage="differential"), "has differential"),
        ('placement = "ninapro"', stream(64), "does not suit the 64"),
        (KNOWN, stream(32), "channels 1 to 64, but there are 32"),
        (KNOWN, stream(32, montage="bipolar"), "has bipolar"),
    ],
)
def test_channels_that_do_not_suit_get_no_position_and_a_warning(text, sent, told):
    setup = setup_of(text)
    assert set(cells(setup, sent)) == {None}
    (warning,) = placement_warnings(setup, [sent])
    assert told in warning


@pytest.mark.parametrize(("stated", "declared"), [("Monopolar", "bipolar"), ("bipolar", None)])
def test_the_setup_s_montage_overrules_the_driver_s(stated, declared):
    setup = setup_of(OWN, f'{AMP}montage = "{stated}"')
    assert all(cells(setup, stream(3, montage=declared))) == (stated == "Monopolar")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('placement = "HD08MM1305"', "not known.*map"),
        ('placement = "GR08MM135"', 'Did you mean "GR08MM1305"'),
        ('[grids.a]\nmodel = "GR10MM0804"', "grids.a: the order .* not known"),
        ("[grids.a]\nspacing = 8", "`model`, or its own `map`"),
        ("[grids.a]\nmap = [[1, 2], [2, 4]]", "channel 2 more than once, and lacks channel 3"),
        ("[grids.a]\nmap = [[1, 2], [0, 4]]", "lacks channel 3"),
        ("[grids.a]\nmap = [[65, 66]]", "give 65 as `first_channel`"),
        ("[grids.a]\nmap = [[1, 2], [3], [4, 5]]", "row 2 of the map has 1 places"),
        ("[grids.a]\nmap = [[1, 2.5]]", '"2.5" in row 1'),
        ("[grids.a]\nmap = [1, 2]", "row by row"),
        ("[grids.a]\nmap = []", "no channel"),
        (f"{KNOWN}map = [[1, 2]]", "a GR10MM0808 has 64 in 8 x 8"),
        (f"{KNOWN}{OWN}first_channel = 64", 'grids.own: .* 64 to 66 overlap those of "known"'),
        (f'{OWN}amplifier = "ampl"', 'no device "ampl"'),
        (f'{OWN}amplifier = "amp"\n{KNOWN}', "grids.known: give the `amplifier` of every grid"),
        (f"{OWN}{BASE}optional = true", 'without "base" the channels would shift'),
        (f'placement = "GR08MM1305"\n{OWN}', "covers every channel"),
    ],
)
def test_a_wrong_grid_is_refused_when_the_setup_is_read(text, told):
    with pytest.raises(InputError, match=told):
        setup_of(text)


@pytest.mark.parametrize(
    "typed",
    [
        "- 1\n3 2",
        "\t1\r\n3\t2\r\n",
        ";1\n3;2",
        "0, 1; 3, 2",
        "\t-\t1\n\t3\t2\n\t",
        "nan 1.0\n3.0 2.0",
        "[[0, 1], [3, 2]]",
        "[[0, 1],\n [3, 2]]",
        ["- 1", "3 2"],
        [["-", 1], [3, 2]],
    ],
)
def test_a_map_may_be_typed_or_pasted(typed):
    assert read_map(typed) == ((0, 1), (3, 2))


def test_a_session_takes_other_words_for_its_grids_but_no_other_positions():
    def visit(text):
        return wanted(setup={"path": "rig.toml", "text": f"{AMP}{text}"})

    session = visit(KNOWN).with_run(visit(KNOWN))
    assert session.conflict(visit(f'{KNOWN}description = "Extensors"')) is None
    assert "another placement" in session.conflict(visit(f"{KNOWN}orientation = 0"))
    assert "another placement" in session.conflict(visit(""))


def test_a_session_keeps_its_montage_and_an_older_one_takes_a_declared_bipolar():
    def visit(**details):
        return wanted(streams=shapes_of([stream(4, **details)]))

    session = (first := visit(montage="monopolar")).with_run(first)
    assert "another montage" in session.conflict(visit(montage="differential"))
    assert visit().with_run(visit()).conflict(visit(montage="bipolar")) is None


@pytest.fixture
def draft(tmp_path):
    (path := tmp_path / "rig.toml").write_text(f"{OWN}\n{AMP}")
    return SetupDraft(tmp_path / "study", load_setup(path), None)


def test_edits_keep_a_map_as_it_was_written(draft, tmp_path):
    draft.general.tables["grids"][0].typed["spacing"] = "2,5"
    (added := draft.general.add("grids")).name = "upper arm"
    added.typed["map"] = "\t1\n2\t3"
    text = (path := draft.save()).read_text("utf-8")
    assert OWN in text and "\n    [0, 1],\n    [2, 3],\n]" in text
    assert [(g.first, g.grid.spacing) for g in load_setup(path).grids] == [(1, 2.5), (4, None)]
    again = save_edited(load_setup(path), tmp_path / "study", {"amp": {"name": "Amp"}}, ())
    assert OWN in again.read_text("utf-8")


def test_the_editor_marks_an_overlap_at_its_field_and_can_remove_every_grid(draft):
    (added := draft.general.add("grids")).name = "second"
    added.typed |= {"model": "GR04MM1305", "first_channel": "3"}
    with pytest.raises(InputError, match="General"):
        draft.save()
    assert "overlap" in added.problems["first_channel"]
    draft.general.tables["grids"].clear()
    draft.general.typed["placement"] = "GR04MM1305"
    text = draft.save().read_text("utf-8")
    assert tomllib.loads(text) == {"placement": "GR04MM1305"} | tomllib.loads(AMP)
    assert text.count("[devices.amp]") == 1
