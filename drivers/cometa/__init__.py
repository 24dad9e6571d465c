"""Cometa's Wave Plus and WaveX receivers, through the vendor's `wavex` package."""

from ninacq.acquire import DeviceType

from .settings import WHEN_FLAT, CometaSettings

DEVICE = DeviceType(
    settings=CometaSettings,
    driver="ninacq.drivers.cometa.driver:CometaDriver",
    emulator="ninacq.drivers.cometa.emulator:CometaEmulator",
    when_silent=(
        "Check the receiver's USB cable, and that `model` names it: "
        '"wave-plus" or "wavex". The wrong one gives no data.'
    ),
    when_flat=WHEN_FLAT,
)
