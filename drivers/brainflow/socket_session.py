"""A Cyton behind a `socket://` port, which BrainFlow cannot open. It is the emulator's on Windows.

The tests hold its rows against those that BrainFlow makes of the same bytes.
"""

import re
from collections.abc import Collection

import numpy as np

from ninacq.acquire import Context, DeviceError, SerialLink
from ninacq.acquire.stream import Samples

from . import cyton, library
from .session import silent_cyton
from .settings import BrainFlowSettings

_PATIENCE = 5.0  # Real seconds.
_REFUSAL = re.compile("Failure|no daisy")


class SocketSession:
    def __init__(self, settings: BrainFlowSettings, context: Context) -> None:
        self._settings, self._clock = settings, context.clock
        self._layout = library.descriptions(settings.source)[0]
        self._row = np.zeros(self._layout["num_rows"])
        self._rest = b""
        self._link = SerialLink(settings.port, cyton.BAUD, context)
        try:
            for command in "vd":
                answer = self.configure(command, [cyton.END_OF_ANSWER])
                if cyton.END_OF_ANSWER not in answer or answer.startswith("Failure"):
                    raise DeviceError(silent_cyton(settings.port))
        except BaseException:
            self.close()
            raise

    def configure(self, commands: str, awaited: Collection[str]) -> str:
        self._link.write(commands.encode())
        answer, deadline = "", self._clock.real() + _PATIENCE
        while not all(text in answer for text in awaited) and not _REFUSAL.search(answer):
            is_late = self._clock.real() > deadline
            answer += (data := self._link.read()).decode("latin-1")
            if is_late and (not data or len(answer) > 4096):
                break
        return answer

    def start(self) -> None:
        self._link.write(b"b")

    def rows(self, preset: int) -> Samples:
        data, rows, at = self._rest + self._link.read(wait=False), [], 0
        while (at := data.find(cyton.START, at)) >= 0 and at + cyton.SIZE <= len(data):
            packet, at = data[at : at + cyton.SIZE], at + cyton.SIZE
            if cyton.ACC_END <= packet[-1] <= cyton.LAST_END and self._completes_row(packet):
                rows.append(self._row.copy())
        self._rest = data[at:] if at >= 0 else b""
        return np.array(rows).reshape(-1, len(self._row))

    def stop(self) -> None:
        self._link.write(b"s")

    def close(self) -> None:
        self._link.close()

    def _completes_row(self, packet: bytes) -> bool:
        counter, emg, extra, end = cyton.decode(packet)
        row, layout = self._row, self._layout
        has_daisy = len(layout["emg_channels"]) > cyton.CHANNELS
        is_first, is_second = has_daisy and counter % 2 == 0, has_daisy and counter % 2 == 1
        if not is_second:
            row[layout["package_num_channel"]] = counter
        channels = layout["emg_channels"][cyton.CHANNELS if is_first else 0 :][: cyton.CHANNELS]
        row[channels] = emg * cyton.volts_per_count(self._settings.gain) * 1e6
        row[layout["other_channels"][0]] = end
        if end == cyton.ANALOG_END:
            channels, values = layout["analog_channels"], extra
        elif end == cyton.ACC_END and extra[0]:  # Zero stands for no new value.
            channels, values = layout["accel_channels"], extra / cyton.COUNTS_PER_G
        else:
            return not is_first
        row[channels] = (row[channels] + values) / 2 if is_second else values
        return not is_first
