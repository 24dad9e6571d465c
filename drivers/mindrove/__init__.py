"""The MindRove armband, which sends UDP datagrams over its own Wi-Fi network."""

from ninacq.acquire import DeviceType

from .settings import MindRoveSettings

DEVICE = DeviceType(
    settings=MindRoveSettings,
    driver="ninacq.drivers.mindrove.driver:MindRoveDriver",
    emulator="ninacq.drivers.mindrove.emulator:MindRoveEmulator",
    when_silent="Check the band's battery, and that this computer is still on the band's Wi-Fi.",
    when_flat="Put the band on the bare forearm. If it is, switch it off and on.",
)
