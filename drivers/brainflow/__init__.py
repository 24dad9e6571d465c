"""Any board that the BrainFlow library reads, such as OpenBCI's.

Start with `driver`. `session` is its I/O, `streams` says what a board's rows are, and `counters`
which of them are missing.
"""

from ninacq.acquire import DeviceType

from .settings import BrainFlowSettings

DEVICE = DeviceType(
    settings=BrainFlowSettings,
    driver="ninacq.drivers.brainflow.driver:BrainFlowDriver",
    emulator="ninacq.drivers.brainflow.emulator:CytonEmulator",
    when_silent="Check the board's battery, and bring it closer. If it sends EMG but no motion, "
    "set `imu = false`.",
    when_flat="Switch the board off and on. A dongle's switch must be at GPIO 6.",
    backlog=0.7,  # Short, since BrainFlow does not tell a broken link from a silent one.
)
