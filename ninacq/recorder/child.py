"""A spawned process and the pipe to it."""

import multiprocessing
from collections.abc import Callable
from typing import Any

from ninacq.recorder.signals import children_ignore_ctrl_c


class Child:
    """Runs `target(pipe, *arguments)`, which must return soon after the pipe closes."""

    def __init__(self, target: Callable[..., None], *arguments: object) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe: Any
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=target, args=(theirs, *arguments))
        with children_ignore_ctrl_c():
            self.process.start()
        theirs.close()

    def close(self, patience: float | None) -> None:
        """Close the pipe and wait; kill the process after `patience` seconds, if that is given."""
        self.pipe.close()
        self.process.join(patience)
        if self.process.is_alive():
            self.process.kill()
            self.process.join()
