"""The ways in which an emulated device can misbehave."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spell:
    """A stretch of time, in seconds after the faults begin, that recurs if `every` is set."""

    at: float
    lasts: float
    every: float | None = None

    def end(self, elapsed: float) -> float | None:
        """When the spell that covers `elapsed` ends; None if none covers it."""
        into = elapsed - self.at
        if into < 0:
            return None
        if self.every:
            into %= self.every
        return elapsed - into + self.lasts if into < self.lasts else None


@dataclass(frozen=True, kw_only=True)
class Faults:
    """One device's faults. Times are seconds on the recording's clock."""

    drift: float = 0.0
    """Parts per million by which the sample clock runs fast."""
    wander: float = 0.0
    """Parts per million by which the drift swings, once in two minutes."""
    jitter: float = 0.0
    """The mean of an exponential delay on every packet."""
    bursts: float = 0.0
    """Packets are held back and sent together at this interval."""
    loss: float = 0.0
    """The share of packets that never arrive."""
    stall: Spell | None = None
    """Packets are held back, and all arrive afterwards."""
    dropout: Spell | None = None
    """Packets are lost, while the link stays up."""
    hangup: Spell | None = None
    """The link closes, and the device cannot be reached."""
    dead: tuple[int, ...] = ()
    """Channels, counted from 1 in the device's first signal, that read zero."""
    offset: float = 0.0
    """The most volts by which a channel of raw EMG sits off zero. Each drifts slowly."""
    delay: float = 0.0
    """How long the sensors' signals take to reach the converter."""
    pulses: tuple[int, ...] = ()
    """Channels, counted like `dead`, that also pick up the subject's signal `trigger`."""
    quirks: frozenset[str] = frozenset()
    """Faults of one kind of device, which its emulator lists in `QUIRKS`."""
