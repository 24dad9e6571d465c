"""Writes a file so that its name never stands for a part of it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def drafted(path: Path) -> Iterator[BinaryIO]:
    """An open NAME.part, which replaces NAME if the block ends well and is deleted otherwise."""
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
