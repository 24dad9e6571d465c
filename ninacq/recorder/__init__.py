"""Joins drivers, timeline and writer."""

from ninacq.recorder.devices import DeviceCheck, check_devices, find_devices
from ninacq.recorder.emulators import emulated_devices
from ninacq.recorder.node import run_node
from ninacq.recorder.request import Request
from ninacq.recorder.visit import record

__all__ = [
    "DeviceCheck",
    "Request",
    "check_devices",
    "emulated_devices",
    "find_devices",
    "record",
    "run_node",
]
