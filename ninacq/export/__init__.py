"""Turns recordings into files that other software opens."""

from ninacq.export.study import Exported, export

__all__ = ["Exported", "export"]
