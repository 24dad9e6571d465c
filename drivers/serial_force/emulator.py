"""A force sensor that writes the format, and obeys the commands, that its settings describe."""

import math
import random
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ninacq.acquire.stream import Times
from ninacq.emulate import Bench, SampleClock, SerialLine

from .settings import ForceSettings
from .wire import ENCODING

_NOISY_SHARE = 0.1


class ForceEmulator:
    QUIRKS: ClassVar[Mapping[str, str]] = {
        "noise": "One line in ten is garbled.",
        "silent": "No sample ever comes.",
        "other-format": "The lines are not in the setup's format.",
        "wrong-baud": "Bytes come that are not text, and never end a line.",
    }

    def __init__(self, settings: ForceSettings, bench: Bench) -> None:
        self._settings = settings
        self._bench = bench
        self._format = settings.format
        self._source = bench.source("force", len(settings.names))
        self._line = SerialLine(bench, self._serve, self._reset)
        self._random = random.Random(0)
        commands = {settings.start, settings.stop, settings.poll} - {""}
        self._commands = sorted(commands, key=len, reverse=True)
        self._reset()

    def start(self) -> ForceSettings:
        return self._settings.model_copy(update={"port": self._line.start()})

    def stop(self) -> None:
        self._line.stop()

    def _reset(self) -> None:
        self._heard = ""
        self._running = not self._settings.start
        self._stream: SampleClock | None = None
        self._streamed = 0

    def _serve(self, data: bytes) -> float:
        now = self._bench.clock.now()
        for letter in data.decode(ENCODING) if self._commands else "":
            self._heard = (self._heard + letter)[-len(self._commands[0]) :]
            if command := next(filter(self._heard.endswith, self._commands), None):
                self._heard = ""
                self._obey(command, now)
        if self._settings.poll or not self._running:
            self._stream = None
            return math.inf
        if self._stream is None:
            self._stream, self._streamed = self._bench.sample_clock(now, self._settings.rate), 0
        if count := self._stream.taken(now) - self._streamed:
            self._send(self._stream.times(self._streamed, count))
            self._streamed += count
        return self._stream.time(self._streamed)

    def _obey(self, command: str, now: float) -> None:
        settings = self._settings
        if command == settings.poll and self._running:
            self._send(np.array([now]))
        elif command == settings.stop and self._running:
            # Without a command that starts it again, it would be mute for the next recording.
            self._running = not settings.start
        elif command == settings.start:
            self._running = True
            if not self._bench.has("silent") and not self._bench.has("wrong-baud"):
                self._line.send(b"OK" + self._format.ending, now)

    def _send(self, times: Times) -> None:
        if self._bench.has("silent"):
            return
        settings = self._settings
        numbers = (self._source(times) - np.array(settings.offset)) / np.array(settings.gain)
        for moment, row in zip(times.tolist(), numbers.tolist(), strict=True):
            self._line.send(self._spoil(self._format.line(row)), moment)

    def _spoil(self, line: bytes) -> bytes:
        has, ending = self._bench.has, self._format.ending
        if has("wrong-baud"):
            return bytes(self._random.choices(range(128, 256), k=len(line)))
        if has("other-format"):
            return b"Load=12.5kg" + ending
        if has("noise") and self._random.random() < _NOISY_SHARE:
            # Lines have no checksum, so a digit that turns into another cannot be noticed.
            place = self._random.randrange(len(self._format.prefix), len(line) - len(ending))
            return line[:place] + b"\xff" + line[place + 1 :]
        return line
