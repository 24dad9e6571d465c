"""Removes mains hum from raw EMG, and writes none into its gaps."""

from dataclasses import dataclass
from typing import Any

from ninacq.acquire.stream import Samples
from ninacq.dataset.rows import Rows
from ninacq.process import mains
from ninacq.process.relabel.whitening import runs

_LEAST_RATE = 190  # Slower streams cannot show 60 Hz with its surroundings.


@dataclass(frozen=True)
class Hum:
    """What is done about one stream of one run."""

    rows: Rows
    asked: str
    hertz: int | None

    @classmethod
    def of(cls, rows: Rows, asked: str) -> "Hum | None":
        """None if there is nothing to decide: the sensor has dealt with it, or `asked` is "off"."""
        if asked == "off" or rows.stream.attrs["form"] != "raw" or rows.account.rate < _LEAST_RATE:
            return None
        hertz = mains.detect_mains(rows, 1 / rows.account.period) if asked == "auto" else int(asked)
        return cls(rows, asked, hertz)

    def remove(self, centred: Samples, channel: int) -> None:
        """In place. Each stretch between long gaps is filtered alone, as the phase may differ."""
        if self.hertz is None:
            return
        rate = 1 / self.rows.account.period
        for start, stop in runs(~(self.rows.lacking(channel) & self.rows.in_long_gap)):
            mains.remove_from_centred(centred[start:stop], rate, self.hertz)

    def describe(self) -> dict[str, Any]:
        return (
            {"stream": self.rows.stream.name, "asked": self.asked, "hertz": self.hertz}
            | {"near_hz": mains.NEAR_HZ, "window_hz": mains.WINDOW_HZ}
            | {"evidence": mains.EVIDENCE, "threshold": mains.THRESHOLD}
        )
