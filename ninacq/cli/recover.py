"""`ninacq recover`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def recover(
    path: Annotated[Path, Argument(help="A study, a session or one recording.")],
) -> None:
    """Finish every recording that a crash or a power cut interrupted."""
    import ninacq.store

    runs = ninacq.store.recover(path)
    for run in runs:
        print(f"Recovered {run.path}" if run.restored else f"{run.path} held nothing yet.")
        for damaged in run.set_aside:
            print(f"  The unfinished file is kept as {damaged.name}")
    if not runs:
        print(f"Nothing to recover under {path}.")
