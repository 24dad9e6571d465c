"""The Thalmic Myo armband, over its BLED112 dongle or the computer's own Bluetooth."""

from ninacq.acquire import DeviceType

from .settings import MyoSettings

DEVICE = DeviceType(
    settings=MyoSettings,
    driver="ninacq.drivers.myo.driver:MyoDriver",
    emulator="ninacq.drivers.myo.emulator:MyoEmulator",
    finder="ninacq.drivers.myo.finder:find",
    when_silent="Bring the band closer, and check its battery.",
    when_flat="Put the band on the bare forearm. If it is, plug it into USB for a moment.",
)
