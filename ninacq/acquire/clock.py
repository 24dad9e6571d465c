"""The one clock that every process of a recording shares."""

import threading
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """`time.perf_counter`, made to run `speed` times faster from `origin` on."""

    origin: float = 0.0
    speed: float = 1.0

    @classmethod
    def at_speed(cls, speed: float) -> "Clock":
        """Return a clock that agrees with `time.perf_counter` now, and runs at this `speed`."""
        return cls() if speed == 1 else cls(time.perf_counter(), speed)

    def now(self) -> float:
        """Return the time in seconds."""
        return self.origin + (time.perf_counter() - self.origin) * self.speed

    def from_real(self, counter: float) -> float:
        """Return this clock's reading when `time.perf_counter` read `counter`."""
        return self.origin + (counter - self.origin) * self.speed

    def real(self) -> float:
        """Return real seconds from an arbitrary zero, for timeouts, which ignore `speed`."""
        return self.now() / self.speed

    def sleep(self, real_seconds: float) -> None:
        """Wait for `real_seconds`, whatever the speed."""
        time.sleep(real_seconds)

    def until(self, moment: float) -> float:
        """Return the real seconds left until `moment`; 0 if it has passed."""
        return max(0.0, (moment - self.now()) / self.speed)

    def wait_until(self, moment: float, stop: threading.Event) -> bool:
        """Wait for `moment`. Returns False as soon as `stop` is set."""
        while not stop.is_set():
            left = self.until(moment)
            if left <= 0:
                return True
            # On Windows an event's timeout has 15.6 ms steps, while `sleep` is precise.
            time.sleep(min(left, 0.02))
        return False
