"""An OpenBCI Cyton, with or without a Daisy, behind its dongle on a serial line."""

import math
import os
import re
import sys
from contextlib import suppress
from typing import ClassVar

import numpy as np

from ninacq.acquire import DeviceError
from ninacq.acquire.stream import Times
from ninacq.emulate import Bench, SampleClock, SerialLine

from . import cyton
from .settings import BrainFlowSettings

_COMMAND = re.compile(r"x.{8}|/.|[^x/]", re.DOTALL)
_GREETING = "OpenBCI V3 8-16 channel\nADS1299 Device ID: 0x3E\nFirmware: v3.1.2\n"
_ANALOG_COUNTS_PER_VOLT = 1023 / 5  # The subject's signals reach 5 V.
_MOST_AT_ONCE = 50  # Samples. A pseudo-terminal holds few more.


class CytonEmulator:
    QUIRKS: ClassVar = {
        "off": "the dongle answers, but the board is switched off",
        "daisy": "a Daisy is plugged on, whatever the setup says",
        "no-daisy": "no Daisy is plugged on, whatever the setup says",
        "analog": "another program left the board in its analog mode",
        "slow-acc": "only every tenth packet has acceleration, as on a real board",
        "garbled": "one packet in fifty loses its first bytes",
    }

    def __init__(self, settings: BrainFlowSettings, bench: Bench) -> None:
        self._settings, self._bench = settings, bench
        self._line = SerialLine(bench, self._serve, self._switch_on)
        self._port = ""
        if settings.board == "synthetic":  # It is BrainFlow's own emulator.
            return
        if not settings.is_cyton:
            raise DeviceError(
                f"there is no emulator for the board {settings.board}. "
                'Use the real one, or set `board` to "cyton" or "cyton-daisy".'
            )
        self._emg = bench.source("emg", cyton.channel_count(settings))
        self._acc = bench.source("acc", 3)
        self._inputs = bench.source("trigger", 3) if settings.analog else self._acc
        self._switch_on()

    def start(self) -> BrainFlowSettings:
        if not self._settings.is_cyton:
            return self._settings
        self._port = self._line.start()
        return self._settings.model_copy(update={"port": self._port})

    def stop(self) -> None:
        self._line.stop()

    def _switch_on(self) -> None:
        self._typed, self._is_analog = "", self._bench.has("analog")
        self._reset()

    def _reset(self) -> None:
        self._crystal: SampleClock | None = None
        self._taken = self._packets = 0
        self._gains = [cyton.GAINS[-1]] * len(cyton.CHANNEL_LETTERS)
        self._uses_daisy = self._has_daisy()

    def _has_daisy(self) -> bool:
        is_meant = self._settings.board == "cyton-daisy" or self._bench.has("daisy")
        return is_meant and not self._bench.has("no-daisy")

    def _serve(self, data: bytes) -> float:
        now = self._bench.clock.now()
        self._typed += data.decode("latin-1")
        answers = ""
        while command := _COMMAND.match(self._typed):
            self._typed = self._typed[command.end() :]
            if answer := self._obey(command[0], now):
                answers += answer + cyton.END_OF_ANSWER
        if answers:
            self._line.send(answers.encode(), now)
        if not self._crystal:
            return math.inf
        if (count := min(self._crystal.taken(now) - self._taken, _MOST_AT_ONCE)) > 0:
            self._send(self._crystal.times(self._taken, count))
            self._taken += count
        return self._crystal.time(self._taken)

    def _obey(self, command: str, now: float) -> str:
        if self._bench.has("off"):
            return "Failure: Communications timeout - Device failed to poll host"
        match tuple(command):
            case ("v",):
                self._reset()
                return _GREETING
            case ("d",):
                self._gains = [cyton.GAINS[-1]] * len(self._gains)
                self._hurry()
                return "updating channel settings to default"
            case ("c",) if self._uses_daisy:
                self._uses_daisy = False
                return "daisy removed"
            case ("C",):
                self._uses_daisy = self._has_daisy()
                return "16" if self._uses_daisy else "no daisy to attach!8"
            case ("x", letter, _, gain, *_, "X") if letter in cyton.CHANNEL_LETTERS:
                if gain in "0123456":
                    channel = cyton.CHANNEL_LETTERS.index(letter)
                    self._gains[channel] = cyton.GAINS[int(gain)]
                    return f"Success: Channel set for {channel + 1}"
            case ("/", mode):
                self._is_analog = mode == "2"
                return f"Success: {'analog' if self._is_analog else 'default'}"
            case ("b",) if not self._crystal:
                rate = cyton.RATE / (2 if self._uses_daisy else 1)
                self._crystal = self._bench.sample_clock(now, rate, emg=True)
                self._taken = self._packets = 0
            case ("s",):
                self._crystal = None
        return ""

    def _send(self, times: Times) -> None:
        volts = np.zeros((len(times), len(self._gains)))
        volts[:, : cyton.channel_count(self._settings)] = self._emg(times)
        scales = [cyton.volts_per_count(gain) for gain in self._gains]
        counts = (volts / scales).round().clip(*cyton.LIMITS)
        if self._is_analog:
            extras = (self._inputs(times) * _ANALOG_COUNTS_PER_VOLT).round().clip(0, 1023)
        else:
            extras = (self._acc(times) * cyton.COUNTS_PER_G).round().clip(-(2**15), 2**15 - 1)
            extras[extras[:, 0] == 0, 0] = 1  # BrainFlow takes an x of zero for no new value.
        end = cyton.ANALOG_END if self._is_analog else cyton.ACC_END
        for moment, emg, extra in zip(times, counts, extras, strict=True):
            own, daisy = emg[: cyton.CHANNELS], emg[cyton.CHANNELS :]
            for half in (daisy, own) if self._uses_daisy else (own,):
                number, self._packets = self._packets, self._packets + 1
                is_blank = self._bench.has("slow-acc") and number % 10 != 4 and not self._is_analog
                packet = cyton.encode(number, half, 0 * extra if is_blank else extra, end)
                if self._bench.has("garbled") and number % 50 == 49:
                    packet = packet[5:]
                self._line.send(packet, moment)

    def _hurry(self) -> None:
        """On a fast clock, shorten the seconds for which BrainFlow waits for silence.

        They are a setting of the terminal. It stays if the driver has answers to wait for.
        """
        if self._bench.clock.speed == 1 or cyton.set_up(self._settings)[1]:
            return
        if sys.platform != "win32":
            import termios

            with suppress(OSError, termios.error):  # The port may be a socket.
                terminal = os.open(self._port, os.O_RDWR | os.O_NOCTTY)
                try:
                    attributes = termios.tcgetattr(terminal)
                    attributes[-1][termios.VTIME] = 1  # Tenths of a second.
                    termios.tcsetattr(terminal, termios.TCSANOW, attributes)
                finally:
                    os.close(terminal)
