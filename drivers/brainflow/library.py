"""The BrainFlow package: loading it, and what it knows of boards without a device."""

from functools import cache
from importlib import resources
from typing import Any

from ninacq.acquire import DeviceError


def plain_name(name: str) -> str:
    """A board's name as ninacq spells it: CYTON_DAISY_BOARD is cyton-daisy."""
    words = name.lower().replace("_", " ").replace("-", " ").split()
    return "-".join(word for word in words if word != "board")


@cache
def board_numbers() -> dict[str, int]:
    from brainflow.board_shim import BoardIds

    return {plain_name(board.name): board.value for board in BoardIds if board.name != "NO_BOARD"}


@cache
def board_shim() -> Any:
    """BrainFlow's class for a board, with the native library loaded and its log switched off."""
    from brainflow import board_shim as module

    # It asks for the files of a module, which Python 3.11 allows only for a package, and then
    # falls back on pkg_resources, which setuptools no longer has.
    module.files = lambda _: resources.files("brainflow")

    class _Shim(module.BoardShim):  # type: ignore[misc]
        def __del__(self) -> None:
            """Sessions go by their parameters, so this would release that of a successor."""

    try:
        _Shim.disable_board_logger()
    except OSError as error:
        raise DeviceError(
            f"BrainFlow's library does not load on this computer ({error}). "
            "Install ninacq again, or build BrainFlow for this processor."
        ) from error
    return _Shim


def descriptions(board: str) -> dict[int, dict[str, Any]]:
    """The rate and the rows of each preset: BrainFlow's word for rows that are sampled together."""
    shim, number = board_shim(), board_numbers()[board]
    presets = sorted(map(int, shim.get_board_presets(number)))
    return {preset: shim.get_board_descr(number, preset) for preset in presets}


def version() -> str:
    return str(board_shim().get_version())
