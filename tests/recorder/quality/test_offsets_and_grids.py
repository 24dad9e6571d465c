"""The live checks behind a DC-coupled amplifier, and on hundreds of monopolar channels."""

from dataclasses import replace

import numpy as np
import pytest

from ninacq.acquire import StreamInfo
from ninacq.process.quality.amplitude import amplitude, signal_to_noise
from ninacq.recorder import check_devices
from support import real_emg
from support.checked import Checked

RATE = 500
RAIL = 0.1875
USUAL, OTHER = [20, 10, 2, 2, 5, 1], [2, 10, 20, 10, 5, 8]


def stream_of(count, **changes):
    channels = tuple(map(str, range(count)))
    stream = StreamInfo(
        name="emg", kind="emg", rate=RATE, channels=channels, dtype="float32", units="V"
    )
    return replace(stream, **{"limits": (-RAIL, RAIL)} | changes)


def resting(seconds, count=6):
    return 5e-6 * np.random.default_rng(0).standard_normal((seconds * RATE, count))


def offsets(like, rate=RATE):
    """Up to 50 mV, drifting by up to 0.2 mV a second, with a step of 5 mV every 2.37 s."""
    random, seconds = np.random.default_rng(1), np.arange(len(like))[:, None] / rate
    level = random.uniform(0.02, 0.045, like.shape[1]) * random.choice([-1, 1], like.shape[1])
    drift = random.uniform(-2e-3, 2e-3, like.shape[1]) * np.sin(seconds / 10)
    return level + drift + 5e-3 * (seconds // 2.37 % 2)


def alarms(data, step=0.3):
    checked = Checked(stream_of(data.shape[1]), data.astype("float32")).play(len(data), step)
    return [
        (event.kind, event.details["column"], event.details["fault"]) for event in checked.events
    ]


def perform(data, count, stream=None):
    """Repetition n lasts from 6 n + 3 to 6 n + 6."""
    checked = Checked(stream or stream_of(data.shape[1]), data.astype("float32"))
    for n in range(count):
        checked.perform(1, 1 + n, 6 * n + 3, 6 * n + 6)
    return checked


def moved(*gains):
    data = resting(6 * len(gains) + 1, len(gains[0]))
    for n, gain in enumerate(gains):
        data[(6 * n + 3) * RATE : (6 * n + 6) * RATE] *= gain
    return data


def test_offsets_raise_no_alarm_and_hide_none():
    data = resting(24)
    data[:, 0] *= 12
    data[:, 1] += 3e-5 * np.sin(2 * np.pi * 50 * np.arange(len(data)) / RATE)
    data += offsets(data)
    data[:, 2] = np.repeat(data[::2, 2], 2)
    data[RATE:, 3] = -RAIL
    found = {(column, fault) for _, column, fault in alarms(data)}
    assert found == {(1, "noisy"), (2, "hum"), (3, "held"), (4, "clipped")}


def test_a_railed_electrode_is_flat_if_the_limits_are_unknown():
    data = resting(3) + offsets(resting(3))
    data[:, 4] = RAIL
    (alarm,) = Checked(stream_of(6, limits=None), data.astype("float32")).play(3).said("alarm")
    assert (alarm["column"], alarm["fault"]) == (5, "flat")


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_short_gaps_on_an_offset_raise_no_alarm(filler):
    data = resting(23) + offsets(resting(23))
    data[np.arange(len(data)) % 111 < 17] = filler
    assert alarms(data) == []


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_offsets_change_no_verdict_and_no_trace(filler):
    plain = moved(USUAL, USUAL, [1] * 6, USUAL, OTHER)
    shifted = plain + offsets(plain)
    for data in (plain, shifted):
        data[np.arange(len(data)) % 777 < 9] = filler
    plain, shifted = perform(plain, 5), perform(shifted, 5)
    assert plain.flags() == shifted.flags() == [[], [], ["no movement"], [], ["unlike"]]
    for one, other in zip(plain.said("verdict"), shifted.said("verdict"), strict=True):
        assert other["trace"] == pytest.approx(one["trace"], rel=0.2)


def test_the_signal_check_measures_about_the_offset():
    relaxed = resting(5)
    level = offsets(relaxed)
    assert amplitude(relaxed + level, "raw", RATE) == pytest.approx([5e-6] * 6, rel=0.06)
    decibels = signal_to_noise(relaxed + level, 10 * relaxed + level, "raw", RATE)
    assert decibels == pytest.approx([20] * 6, abs=0.3)


def test_the_device_check_gives_offset_and_rms_apart(tmp_path, monkeypatch, emulators_in_process):
    monkeypatch.setattr("ninacq.recorder.devices.check._MEASURING", 1.0)
    monkeypatch.setattr("ninacq.emulate.bench._DRIFT_PERIOD", 20.0)
    (tmp_path / "setup.toml").write_text('[devices.emg]\ndriver = "trigno"\nsensors = 4')
    (check,) = check_devices(tmp_path / "setup.toml", emulate=True, faults=["offset=0.01"])
    levels = [level for level in check.levels if level.units == "V"]
    assert max(abs(level.mean) for level in levels) > 1e-3
    assert max(level.spread for level in levels) < 10e-6


def test_real_recordings_get_the_same_word_with_offsets(data):
    real = real_emg.load_ninapro(data / "db5" / "S1_E1_A1.mat")
    real = replace(real, data=real.data[: 200 * real.rate], cued=real.cued[: 200 * real.rate])
    stream = replace(real.stream, dtype="int32", limits=None)
    counts = 2e5 * offsets(real.data, real.rate)  # A Myo's count is about 5 uV.
    plain = replace(real, stream=stream, data=real.data.astype("int32"))
    shifted = replace(plain, data=(real.data + counts).round().astype("int32"))
    assert real_emg.verdicts(shifted) == real_emg.verdicts(plain)
    assert real_emg.alarms(shifted, 60) == real_emg.alarms(plain, 60)


@pytest.mark.parametrize("start", np.arange(3, 3.6, 0.1))
def test_a_skipped_look_delays_no_alarm(start):
    data = resting(6)
    data[round(start * RATE) :, 0] = 0
    assert alarms(data[: round((start + 1.61) * RATE)], step=0.1) == [("alarm", 1, "flat")]


def monopolar(seconds):
    """Most of each channel is what the reference picks up."""
    data = resting(seconds, 385)
    data = data[:, :1] + 0.2 * data[:, 1:]
    return data + offsets(data)


def test_a_healthy_grid_raises_no_alarm():
    assert alarms(monopolar(22), step=0.6) == []


def test_hum_on_the_reference_is_one_alarm():
    data = monopolar(4)
    data += 1e-4 * np.sin(2 * np.pi * 50 * np.arange(len(data)) / RATE)[:, None]
    assert alarms(data) == [("alarm", None, "hum")]


def test_sixty_bad_electrodes_are_one_alarm_that_names_them():
    data = monopolar(6)
    data[:, 64:123] = data[: 3 * RATE, 200] = 0
    checked = Checked(stream_of(384), data.astype("float32")).play(6)
    (alarm,) = checked.said("alarm")
    assert alarm["text"].startswith("60 electrodes of emg (65-123, 201): no signal.")
    assert (alarm["column"], alarm["columns"]) == (None, [*range(65, 124), 201])


def test_an_alarm_on_many_electrodes_follows_their_number(monkeypatch):
    monkeypatch.setattr("ninacq.recorder.quality.watch._RECOUNT_AFTER", 0)
    data = resting(6, 32)
    data[:, :5] = data[: 3 * RATE, 9] = 0
    checked = Checked(stream_of(32), data.astype("float32")).play(6)
    assert [event.kind for event in checked.events] == ["alarm", "alarm-cleared", "alarm"]
    assert checked.said("alarm")[-1]["columns"] == [1, 2, 3, 4, 5]


def test_a_few_bad_electrodes_of_a_grid_neither_spoil_a_take_nor_fake_one():
    usual, rest = np.resize(USUAL, 384), np.ones(384)
    loose = np.where(np.arange(384) % 26, 1, 300)
    data = moved(usual, usual, usual * loose, usual, rest * loose)
    assert perform(data, 5).flags() == [[], [], [], [], ["no movement"]]
