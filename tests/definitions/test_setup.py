import pytest

from ninacq.definitions.setup import load_setup
from ninacq.errors import InputError

SETUP = """# Zoë's rig
protocol = "db2"
[devices.emg]
driver = "trigno"
sensors = 4
latency = 0.025
[devices.glove]
driver = "cyberglove"
port = "COM5"
hand = "left"
"""


def load(tmp_path, content):
    file = tmp_path / "my rig.toml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_setup(file)


@pytest.mark.parametrize(
    "content",
    [
        *(SETUP.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        SETUP.replace("\n", "\r\n"),
        SETUP.replace("0.025", "0,025"),
        SETUP.replace("driver", "Driver").replace("trigno", "Trigno").replace("left", "LEFT"),
        SETUP.replace("devices", "Devices").replace("latency", "LATENCY"),
    ],
    ids=range(9),
)
def test_a_setup_reads_the_same_however_it_was_saved(tmp_path, content):
    setup = load(tmp_path, content)
    assert (setup.devices["emg"].latency, setup.devices["glove"].hand) == (0.025, "left")
    assert "Zoë" in setup.text


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("sensors", "sensor", 'devices.emg: unknown key "sensor". Did you mean "sensors"?'),
        ("protocol", "protocl", 'unknown key "protocl". Did you mean "protocol"?'),
        ("[devices.emg]", "[device.emg]", 'Did you mean "devices"?'),
        ('driver = "trigno"', 'drivr = "trigno"', '"drivr". Did you mean "driver"?'),
        ('"trigno"', '"trigo"', 'no driver "trigo". Did you mean "trigno"?'),
        ('driver = "trigno"', "", '"driver" is missing'),
        ("0.025", '"soon"', "devices.emg.latency: 'soon' will not do"),
        ("0.025", "nan", "devices.emg.latency"),
        ("0.025", "1,025", "decimal point"),
        ('"COM5"', "COM5", "line 9"),
        ('"COM5"', "\u201cCOM5\u201d", "curly quotes"),
        ('"db2"', r'"C:\new\test.toml"', "line 2: a backslash"),
        ("devices.glove", 'devices."a/b"', "cannot name a device"),
    ],
)
def test_a_mistake_gets_the_file_the_place_and_the_remedy(tmp_path, old, new, said):
    with pytest.raises(InputError) as caught:
        load(tmp_path, SETUP.replace(old, new))
    assert "my rig.toml" in str(caught.value)
    assert said in str(caught.value)


def test_text_in_another_code_page_is_refused_and_not_garbled(tmp_path):
    with pytest.raises(InputError, match=r"line 1.*UTF-8"):
        load(tmp_path, SETUP.replace("Zoë", "лаборатория").encode("cp1251"))


def test_an_unknown_name_offers_the_built_in_setups():
    with pytest.raises(InputError, match=r"Choose from: .*db1, db2"):
        load_setup("zzz")


def test_streams_take_their_device_s_name_only_where_they_would_clash(tmp_path):
    setup = load(tmp_path, SETUP + '[devices.upper]\ndriver = "trigno"\nacc = false\n')
    asked = [("emg", "emg"), ("emg", "acc"), ("upper", "emg"), ("glove", "glove")]
    assert [setup.stream_name(*pair) for pair in asked] == ["emg_emg", "acc", "upper_emg", "glove"]
