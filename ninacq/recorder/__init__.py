"""Joins drivers, timeline and writer."""

from ninacq.recorder.request import Request
from ninacq.recorder.visit import record

__all__ = ["Request", "record"]
