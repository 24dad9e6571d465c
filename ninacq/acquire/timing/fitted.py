"""The result type and the shared thresholds of the clock fits."""

from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from ninacq.acquire.stream import Times

RATE_TOLERANCE = 0.02
"""A device that is further than this from its nominal rate has another rate."""

# Real seconds: they describe the computer's delays, which a faster clock magnifies.
CATCH_UP = 3.0
"""A delay that lasts longer than this is a loss."""
STRIDE = 2.0
LEAST_EVIDENCE = 0.3
LATE_AT_BREAK = 0.05
"""A delay of more than this counts as a loss if the link breaks before it can clear."""
LONGEST_WAIT = 0.5
"""A silence counts for no more evidence than this."""
LEAST_STEP = 0.007
"""The least loss that arrivals can show: about half a Trigno frame."""
LEAST_DOUBT = 0.02
"""A loss that is placed wrongly by less, or is itself shorter, mistimes nothing that matters."""


@dataclass(frozen=True)
class Loss:
    """Samples that never came: `time` is when the first of them was due.

    With no `samples`, it only casts doubt on the times of some that did.
    """

    time: float
    duration: float
    samples: int
    before: int
    """The index of the next sample that did come."""
    doubtful: int = 0
    """So many samples from `before` on came late, and may have been taken before the loss."""


@dataclass
class Fitted:
    """The times of the next samples, in order, and the losses among them."""

    pieces: list[Times] = field(default_factory=list)
    gaps: list[Loss] = field(default_factory=list)
    overruled: list[tuple[float, float, float]] = field(default_factory=list)
    """Stretches whose stamps were replaced: start, end, and by how much at most."""

    @property
    def times(self) -> Times:
        return np.concatenate(self.pieces) if self.pieces else np.empty(0)


class Fit(Protocol):
    """Times one stream as its chunks come, perhaps some seconds behind."""

    def add(
        self,
        count: int,
        arrival: float,
        *,
        lost: int = 0,
        restart: bool = False,
        stamps: Times | None = None,
    ) -> None:
        """Take in a chunk. The break at a `restart` is the caller's to account for."""

    def take(self) -> Fitted:
        """What has become final since the last call."""

    def finish(self) -> Fitted:
        """All that is left."""

    def copy(self) -> Self:
        """A twin that can be finished while this one goes on."""
