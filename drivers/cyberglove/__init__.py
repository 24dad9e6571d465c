"""The CyberGlove II data glove, polled over a serial line."""

from ninacq.acquire import DeviceType

from .settings import GloveSettings

DEVICE = DeviceType(
    settings=GloveSettings,
    driver="ninacq.drivers.cyberglove.driver:GloveDriver",
    emulator="ninacq.drivers.cyberglove.emulator:GloveEmulator",
    when_silent="Switch the glove off and on, and check its battery and that it is in reach.",
)
