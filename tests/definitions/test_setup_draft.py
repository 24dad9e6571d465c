"""The setup editor without its window."""

import enum
import inspect
import tomllib
from typing import Annotated, Literal

import pytest
from pydantic import Field

from ninacq.acquire import DeviceSettings, TomlTable
from ninacq.acquire.driver import device_type, driver_names
from ninacq.definitions.protocol_choice import mismatch, protocol_of
from ninacq.definitions.setup import load_setup
from ninacq.definitions.setup_edit import save_edited
from ninacq.definitions.setup_editing.draft import SetupDraft
from ninacq.definitions.setup_editing.keys import keys_of
from ninacq.definitions.setup_editing.table import NAME, TableDraft
from ninacq.definitions.setup_editing.values import as_typed, from_typed
from ninacq.errors import InputError

NUMBERS = float | tuple[float, ...]


def draft_of(name, study):
    setup = load_setup(name)
    return SetupDraft(study, setup, protocol_of(setup), ["A", "B", "C", "D", "free"])


def tables(path):
    return tomllib.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("name", ["db1", "db2", "db3", "db4", "db5", "grasp-force"])
def test_a_setup_that_is_saved_untouched_keeps_every_line(name, tmp_path):
    assert draft_of(name, tmp_path).save().read_text("utf-8").endswith(load_setup(name).text)


def test_devices_and_groups_come_and_go_and_every_comment_stays_with_its_table(tmp_path):
    draft = draft_of("db2", tmp_path)
    _, glove, daq = draft.devices
    del draft.devices[0], daq.tables["groups"][1]
    draft.add("lsl").typed |= {"name": "Amp", "select": "1-8, 12", "timestamps": "sender"}
    glove.typed |= {"exercises": "", "hand": "left", "baud": "115200"}
    daq.typed |= {"optional": "yes", "rate": "100.0"}
    (group := daq.add("groups")).name = "grip"
    group.typed |= {"channels": "ai4:5", "gain": "2,5; 3"}
    draft.general.typed["placement"] = ""
    draft.general.tables["screen"][0].typed["latency"] = "0,02"
    saved, text = tables(path := draft.save()), path.read_text("utf-8")
    assert saved.keys() == {"protocol", "screen", "devices"}
    assert load_setup(path).screen_latency == 0.02
    assert list(saved["devices"]) == ["glove", "daq", "lsl"]
    assert saved["devices"]["lsl"] == {"driver": "lsl", "name": "Amp", "select": ["1-8", 12]}
    assert saved["devices"]["glove"] == {"driver": "cyberglove", "port": "COM5", "hand": "left"}
    assert saved["devices"]["daq"]["groups"]["grip"] == {"channels": "ai4:5", "gain": [2.5, 3]}
    assert all(line.partition("#")[2] in text for line in load_setup("db2").text.splitlines())
    assert "rate = 100\n" in text and "# gain = 20.0\n" in text
    assert "data sheet.\n[devices.daq.groups.inclin]" in text


@pytest.mark.parametrize(
    "text",
    [
        '# Ours\n[Devices]\nemg = { Driver = "Trigno", PORT = 5 }\nold = { driver = "cometa" }',
        '# Ours\ndevices.emg.driver = "trigno"\ndevices.old.driver = "cometa"\nscreen.latency = 0',
        'devices = { emg = { driver = "trigno" }, old = { driver = "cometa" } } # Ours',
        'Ours\n[devices.emg]\ndriver = "trigno"\n[screen]\n[devices."old"]\ndriver = "cometa"',
    ],
)
def test_every_spelling_of_a_table_can_be_edited(text, tmp_path):
    (tmp_path / "rig.toml").write_text(text, "utf-16")
    draft = SetupDraft(tmp_path, load_setup(tmp_path / "rig.toml"), "db1")
    draft.devices[0].typed |= {"port": "6", "acc": "no"}
    del draft.devices[1]
    draft.add("lsl").typed["type"] = "EMG"
    draft.general.tables["screen"][0].typed["latency"] = "0.1"
    saved = load_setup(draft.save())
    assert (list(saved.devices), saved.protocol) == (["emg", "lsl"], "db1")
    assert (saved.devices["emg"].port, saved.devices["emg"].acc) == (6, False)
    assert "# Ours" in saved.text and saved.screen_latency == 0.1


def test_a_usual_default_is_written_where_another_key_has_changed_it(tmp_path):
    draft = SetupDraft(tmp_path, None, "db2")
    draft.add("trigno").typed |= {"start_trigger": "yes", "startup": "5", "port": "50040"}
    trigno = {"driver": "trigno", "start_trigger": True, "startup": 5}
    assert tables(draft.save()) == {"protocol": "db2", "devices": {"trigno": trigno}}


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("gain", "1, 2, 3", "has 3 entries"),
        ("gain", "2,5", "two meanings"),
        ("range", "1,000", "write 1000 or 1.000"),
        ("range", "-1", "greater than 0"),
        ("range", "nan", "give a number"),
        ("channels", " ", "Fill this in"),
        ("exercises", "B C", 'no exercise "B C"'),
    ],
)
def test_a_problem_is_put_at_its_key_and_nothing_is_written(key, text, message, tmp_path):
    draft = draft_of("db2", tmp_path)
    (group := draft.devices[2].tables["groups"][0]).typed[key] = text
    with pytest.raises(InputError, match="under: daq"):
        draft.save()
    assert [table for table in draft.devices[2].walk() if table.problems] == [group]
    assert message in group.problems[key] and not list(tmp_path.iterdir())


def test_no_setup_and_no_device_takes_the_place_of_another(tmp_path):
    first = draft_of("db2", tmp_path).save()
    assert draft_of(first, tmp_path).save() == first
    port = {"glove": {"port": "COM1"}}
    assert save_edited(load_setup("db2"), tmp_path, port, ()).stem == "db2-edited"
    draft = draft_of("db2", tmp_path)
    assert draft.general.name == "db2-edited-2"
    (device := draft.add("trigno")).name = "EMG"
    for name in ("db2", "../db2", "nul", ""):
        draft.general.name = name
        draft.check()
        assert NAME in draft.general.problems and NAME in device.problems


@pytest.mark.parametrize(
    ("annotation", "typed", "value"),
    [
        (int | tuple[int, ...], "12", 12),
        (int | tuple[int, ...], "[12]", [12]),
        (int | tuple[int, ...], "1 - 3; 7", [1, 2, 3, 7]),
        (int | tuple[str, ...], "x", ["x"]),
        (NUMBERS, "0,5", 0.5),
        (NUMBERS, "-1, 2e-3", [-1, 0.002]),
        (tuple[int | str, ...], '"7", "a, b", 7', ["7", "a, b", 7]),
        (str, '"P\\r\\n"', "P\r\n"),
        (str, '"C:\\new\\rig.xml"', "C:\\new\\rig.xml"),
        (str, r"\\.\COM12", r"\\.\COM12"),
        (str | None, "007", "007"),
        (Literal[18, 22] | None, "22", 22),
        (bool | None, "No", False),
        (dict[str, int], "{ a = 1 }", {"a": 1}),
    ],
)
def test_a_value_is_read_as_typed_and_shown_so_that_it_reads_the_same(annotation, typed, value):
    assert from_typed(typed, annotation) == value
    assert from_typed(as_typed(value, annotation), annotation) == value


class Mode(enum.Enum):
    SLOW, FAST = "slow", "fast"


class Band(TomlTable):
    low: Annotated[float, Field(gt=0)]


class Outside(DeviceSettings):
    mode: Mode = Mode.SLOW
    """How it samples."""
    pins: list[int] = Field(default_factory=lambda: [1], description="Those in use.")
    notch: Band | None = None
    bands: tuple[Band, ...] = ()


def test_another_package_s_settings_get_a_form():
    table = TableDraft(Outside, {"driver": "outside"}, "amp", is_new=True)
    assert (table.keys["mode"].choices, table.defaults["pins"]) == (("slow", "fast"), [1])
    described = [table.keys[key].description for key in ("mode", "pins")]
    assert described == ["How it samples.", "Those in use."]
    assert table.check() == {"driver": "outside"} and not any(t.problems for t in table.walk())
    table.typed |= {"mode": "fast", "pins": "1"}
    table.tables["notch"][0].typed["low"] = "50"
    table.add("bands").typed["low"] = "20"
    nested = {"notch": {"low": 50}, "bands": [{"low": 20}]}
    assert table.check() == {"driver": "outside", "mode": "fast", **nested}


def test_settings_without_source_have_keys_all_the_same(monkeypatch):
    class Frozen(DeviceSettings):
        gain: float = 2
        """Lost."""

    def no_source(_):
        raise OSError

    keys_of(DeviceSettings)
    monkeypatch.setattr(inspect, "getsource", no_source)
    assert (keys_of(Frozen)["gain"].default, keys_of(Frozen)["gain"].description) == (2, "")


@pytest.mark.parametrize("driver", driver_names())
def test_every_driver_can_be_added_and_lacks_only_what_has_a_field(driver, tmp_path):
    draft = SetupDraft(tmp_path, None, "db2")
    device = draft.add(driver)
    draft.check()
    has_no_emg = driver in ("cyberglove", "serial-force", "serial-trigger", "nidaq-trigger")
    hidden = {"montage", "reference_electrode", "ground_electrode"} if has_no_emg else set()
    assert {"driver", *device.keys} == set(device_type(driver).settings.model_fields) - hidden
    assert all(table.problems.keys() <= {"", NAME, *table.keys} for table in device.walk())


def test_a_device_that_a_protocol_never_records_is_named(tmp_path):
    (tmp_path / "force.toml").write_text('exercises = ["D"]')
    assert "records glove" in mismatch(load_setup("db2"), str(tmp_path / "force.toml"))
    assert not mismatch(load_setup("db2"), "db2")
