"""A Cyton as BrainFlow shows it, in place of the `BoardShim`, whose own code cannot be stepped."""

from unittest import mock

import numpy as np
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from ninacq.drivers.brainflow import library
from support.simulation.real.amplifier import Amplifier, Line

MODELS = ("cyton", "cyton-daisy")
_MICROVOLTS = 4.5 / 24 / (2**23 - 1) * 1e6


class Cyton(Amplifier):
    spared = 1  # With no checksum, only its neighbours vouch for a row.

    def __init__(self, world, model):
        self.packets = 2 if model == "cyton-daisy" else 1
        """Per sample."""
        super().__init__(world, 250 / self.packets, drift=world.random.choice([2e-4, 3e-3]))
        self.keys = {"driver": "brainflow", "board": model, "port": "simulated"}
        self.keys["imu"], self.wrap = self.random.random() < 0.5, 256 / 250
        self.add("emg", 8 * self.packets, 0.02235e-6, bits=24)
        if self.keys["imu"]:
            self.add("acc", 3, 1 / 8000)

    def patches(self):
        # What BrainFlow says of a board without opening it is the real library's.
        shim = mock.Mock(wraps=library.board_shim(), side_effect=lambda *_: _Board(self))
        return [mock.patch.object(library, "board_shim", lambda: shim)]


class _Board:
    def __init__(self, cyton):
        self._cyton, self._world = cyton, cyton.world
        self._row, self._even = np.zeros(16 + 8 * cyton.packets), None

    def prepare_session(self):
        self._world.sleep(0.1)
        if self._cyton.is_away():
            raise BrainFlowError("no answer", BrainFlowExitCodes.BOARD_NOT_READY_ERROR.value)
        self._opened = self._world.now

    def config_board(self, commands):
        assert commands == "cC"[self._cyton.packets - 1]
        return "16$$$" if commands == "C" else ""

    def start_stream(self, size):
        self._line = Line(self._cyton, 250, self._world.now)
        self._zero = self._line.first // 2 * 2  # So a Daisy's first packet may be missed.

    def get_board_data(self, preset):
        """BrainFlow says nothing of a broken link."""
        cyton, rows = self._cyton, []
        packets = [] if cyton.is_away(self._opened) else self._line.arrived()
        index = np.array([number for number, _ in packets], int) // cyton.packets
        counts = [signal.counts(index) for signal in cyton.signals]
        row, width, whole = self._row, 8 * cyton.packets, []
        for (number, arrival), emg, *acc in zip(packets, *counts, strict=True):
            is_even, is_odd = (cyton.packets == 2 and number % 2 == rest for rest in (0, 1))
            if not is_odd:
                row[0] = (number - self._zero) % 256
            channels = slice(8, 16) if is_even else slice(0, 8)
            row[1:][channels] = emg[channels] * _MICROVOLTS
            g, motion = acc[0] / 8000 if acc else [0, 0, 1], row[width + 1 : width + 4]
            motion[:] = (motion + g) / 2 if is_odd else g
            row[width + 4], row[-2] = 0xC0, arrival
            if is_even:
                self._even = number
                continue
            rows.append(row.copy())
            if not is_odd or self._even == number - 1:
                whole.append(number // cyton.packets)
        for signal in cyton.signals:
            signal.received.append(np.array(whole, int))
        return np.array(rows).reshape(-1, len(row)).T

    def stop_stream(self):
        pass

    release_session = stop_stream
