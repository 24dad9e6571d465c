"""The emulated rig in a process of its own, as far from the drivers as hardware would be."""

import contextlib
from collections.abc import Iterator
from typing import Any, cast

from ninacq.emulate.rig import Rig
from ninacq.errors import NinacqError
from ninacq.recorder.child import Child
from ninacq.recorder.signals import on_stop_signal


@contextlib.contextmanager
def rig_process() -> Iterator[Rig]:
    """A `Rig` whose methods run in another process, which ends with this block or this process."""
    child = Child(_serve)
    try:
        yield cast(Rig, _RemoteRig(child))
    finally:
        child.close(patience=5)


class _RemoteRig:
    def __init__(self, child: Child) -> None:
        self._pipe = child.pipe

    def __getattr__(self, method: str) -> Any:
        def call(*arguments: object) -> Any:
            try:
                self._pipe.send((method, arguments))
                result = self._pipe.recv()
            except (EOFError, OSError):
                raise NinacqError(
                    "The emulators' process ended. A script that records with emulators must "
                    'keep its work under: if __name__ == "__main__":'
                ) from None
            if isinstance(result, NinacqError):
                raise result
            return result

        return call


def _serve(pipe: Any) -> None:
    rig = Rig()
    # The devices must outlive a Ctrl-C, until the recorder has finished its file.
    with on_stop_signal(lambda: None), contextlib.suppress(EOFError, ConnectionError):
        try:
            while True:
                method, arguments = pipe.recv()
                try:
                    result = getattr(rig, method)(*arguments)
                except NinacqError as error:
                    result = error
                pipe.send(result)
        finally:
            rig.stop()
