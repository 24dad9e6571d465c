"""`ninacq export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    path: Annotated[Path, Argument(help="A study, a session or one recording.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the files go.")],
    format: Annotated[str, Option(metavar="ninapro", help="The files' format.")] = "ninapro",
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write files that existing Ninapro code opens."""
    import ninacq.export

    for file in ninacq.export.export(path, out, format=format, force=force):
        print(f"Wrote {file.path}{' (EMULATED data)' if file.emulated else ''}")
        for warning in file.warnings:
            print(f"  Warning: {warning}")
