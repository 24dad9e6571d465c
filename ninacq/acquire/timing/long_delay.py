"""Carries a crystal's times through a delay that outlasts the clock fit's window."""

from dataclasses import dataclass

from ninacq.acquire.stream import Times

CRYSTAL = 0.002
"""A clock that is within this share of its nominal rate does not leave it."""
# Real seconds.
_LATE = 0.03
_LEVEL, _LEVEL_FOR = 0.01, 2.0
_BELIEVED, _LONGEST = 20.0, 60.0


@dataclass(frozen=True)
class LongDelay:
    """All packets are late, on a link that counts its losses. Mostly a backlog drains slowly."""

    since: float
    is_level: bool
    """Then nothing tells a slower link from a device that paused."""
    real_seconds: float

    @classmethod
    def of(
        cls, earlier: "LongDelay | None", now: float, arrivals: Times, lags: Times, speed: float
    ) -> "LongDelay | None":
        """From the packets after `now`, and their `lags` behind the clock as it has run so far."""
        if lags.min() < _LATE * speed:
            return None
        since, is_level = earlier.since if earlier else now, False
        if arrivals[-1] - arrivals[0] > _LEVEL_FOR * speed:
            is_early = arrivals < (arrivals[0] + arrivals[-1]) / 2
            is_level = abs(lags[is_early].min() - lags[~is_early].min()) < _LEVEL * speed
        return cls(since, bool(is_level), (now - since) / speed)

    @property
    def is_doubtful(self) -> bool:
        return self.is_level or self.real_seconds > _BELIEVED

    @property
    def is_endless(self) -> bool:
        """So long that the clock must have changed after all."""
        return self.real_seconds > _LONGEST
