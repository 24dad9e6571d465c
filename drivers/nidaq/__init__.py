"""Analog sensors on a National Instruments card, through NI-DAQmx."""

from ninacq.acquire import DeviceType

from .settings import DaqSettings

DEVICE = DeviceType(
    settings=DaqSettings,
    driver="ninacq.drivers.nidaq.driver:DaqDriver",
    emulator="ninacq.drivers.nidaq.emulator:DaqEmulator",
    finder="ninacq.drivers.nidaq.driver:find_cards",
    when_silent="Plug the card in again, and run its self-test in NI MAX.",
    when_flat="Check the electrodes' power supply and the cable to the card.",
)
