"""Turns recordings into files that other software opens."""

from ninacq.export.relabel_file import relabel_file
from ninacq.export.study import Exported, export

__all__ = ["Exported", "export", "relabel_file"]
