"""Runs a decoder on the samples as they arrive, and sends out what it recognises."""

import logging
import socket
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ninacq.acquire import Chunk, Clock, StreamInfo
from ninacq.acquire.lsl import LslClock, library, this_process
from ninacq.acquire.lsl_outlet import describe, open_outlet
from ninacq.acquire.stream import Samples, Times
from ninacq.acquire.timing.live_fit import LiveFit
from ninacq.decode import Decoder, Model
from ninacq.events import Event, warning
from ninacq.process.synchronise import nearest
from ninacq.recorder.ipc.messages import Recognised

_log = logging.getLogger(__name__)

LSL_NAME = "ninacq-predictions"
_PATIENCE = 0.1  # Seconds to wait for a further EMG stream, such as a second Myo.
_KEPT_SECONDS = 2


class Decoding:
    """It works on the devices' threads: handing over to another would cost more than the work."""

    def __init__(
        self,
        model: Model,
        streams: Sequence[StreamInfo],
        clock: Clock,
        report: Callable[[Recognised | Event], None],
    ) -> None:
        emg = [stream for stream in streams if stream.kind == "emg"]
        model.check_streams(emg)
        self._model, self._decoder, self._clock, self._report = model, Decoder(model), clock, report
        self._bands = {stream.name: _Band(stream, clock.speed) for stream in emg}
        self._rows = 0
        self._outlet: Any = None
        self._has_failed = False
        Decoder(model).push(np.zeros((model.about.window, model.about.channels)))  # A warm-up.

    def publish(self, *, emulated: bool) -> None:
        about = self._model.about
        stream = StreamInfo(
            name=LSL_NAME,
            kind="prediction",
            rate=about.rate / about.step,
            channels=("movement", "confidence", *(about.forces or ("effort",))),
            dtype="float32",
            units="1",
            stamped=True,
            exact_stamps=True,
        )
        source = f"{LSL_NAME}@{socket.gethostname()}"
        info = describe(
            stream, self._clock.speed, name=LSL_NAME, type="Prediction", source_id=source
        )
        listed = info.desc().append_child("movements")
        for movement in about.movements:
            entry = listed.append_child("movement")
            entry.append_child_value("label", movement.label)
            entry.append_child_value("name", movement.name)
        self._lsl_clock = LslClock.measure(self._clock, library().local_clock)
        self._outlet = open_outlet(info, emulated=emulated, stream=stream, process=this_process())

    def close(self) -> None:
        self._outlet = None

    def put(self, item: Chunk | Event) -> None:
        """Never raises: the recording beside it matters more."""
        if isinstance(item, Chunk) and item.stream in self._bands and not self._has_failed:
            try:
                self._bands[item.stream].add(item)
                self._decode(item.arrival)
            except Exception as error:
                self._has_failed = True
                _log.error("decoding failed", exc_info=error)
                text = f"Decoding has stopped ({error}). The devices go on. Please report this."
                self._report(warning(item.arrival, text))

    def _decode(self, arrival: float) -> None:
        first, *others = self._bands.values()
        if not len(first.times):
            return
        reached = min(
            (band.times[-1] if len(band.times) else -np.inf for band in others), default=np.inf
        )
        times, rows = first.take(max(reached, first.times[-1] - _PATIENCE * self._clock.speed))
        # Without one of the streams, any prediction would be a guess.
        if not len(times) or times[-1] - reached > _PATIENCE:
            return
        beside = [nearest(times, band.times, band.values) for band in others]
        for band in others:  # Or each packet would copy seconds of a wide stream.
            band.take(min(times[-1], band.times[-1]) - _PATIENCE)
        for prediction in self._decoder.push(np.hstack([rows, *beside]) if beside else rows):
            time = float(times[prediction.row - self._rows])
            if outlet := self._outlet:
                values = [prediction.index, prediction.confidence, *prediction.forces]
                outlet.push_sample(values, self._lsl_clock.to_lsl(time))
            self._report(Recognised(prediction, time, arrival))
        self._rows += len(rows)


class _Band:
    """One EMG stream's latest samples, in its units."""

    def __init__(self, stream: StreamInfo, speed: float) -> None:
        self._stream = stream
        self._fit = LiveFit(stream.rate, unseen_loss=stream.unseen_loss, speed=speed)
        self.times: Times = np.empty(0)
        self.values: Samples = np.empty((0, len(stream.channels)))

    def add(self, chunk: Chunk) -> None:
        stream, times = self._stream, chunk.times
        if times is None or not stream.exact_stamps:
            times = self._fit.times(
                len(chunk.data), chunk.arrival, lost=chunk.lost, restart=chunk.restart
            )
        values = stream.in_units(chunk.data)
        kept = -round(_KEPT_SECONDS * stream.rate)
        self.times = np.concatenate([self.times[kept:], times - stream.latency])
        self.values = np.concatenate([self.values[kept:], values])

    def take(self, until: float) -> tuple[Times, Samples]:
        count = np.searchsorted(self.times, until, side="right")
        taken = self.times[:count], self.values[:count]
        self.times, self.values = self.times[count:], self.values[count:]
        return taken
