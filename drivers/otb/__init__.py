"""OT Bioelettronica's amplifiers, over TCP: Quattrocento, Sessantaquattro, Muovi, SyncStation.

Start with `driver`. `wire` has the bytes, `framing` finds the rows, and `counting` the losses.
"""

from ninacq.acquire import DeviceType

from .settings import OtbSettings

DEVICE = DeviceType(
    settings=OtbSettings,
    driver="ninacq.drivers.otb.driver:OtbDriver",
    emulator="ninacq.drivers.otb.emulator:OtbEmulator",
    when_silent=(
        "Check its battery and its cable or Wi-Fi, close OT BioLab, and check `model`. "
        "Then switch it off and on."
    ),
    when_flat="Check that the electrodes' adapters are plugged in, and each probe is switched on.",
    backlog=3.0,
)
