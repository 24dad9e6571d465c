"""Lists the bands in reach of any of this computer's radios."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from serial.tools import list_ports

from ninacq.acquire import Context, DeviceError, Found

from . import bgapi
from .bluetooth import BluetoothLink
from .dongle import DongleLink

_SCAN_TIME = 2.5


def find() -> Sequence[Found]:
    """A radio's failure is raised only if it may be why no band was found."""
    dongles = sorted(p.device for p in list_ports.comports() if (p.vid, p.pid) == bgapi.USB_ID)
    with ThreadPoolExecutor(len(dongles) + 1) as pool:
        scans = {port: pool.submit(_scan, port) for port in (*dongles, "")}
    found, failures = [], []
    for port, scan in scans.items():
        try:
            found += scan.result()
        except DeviceError as error:
            if port or not dongles:  # Whoever has a dongle needs no other Bluetooth.
                failures.append(str(error))
    if failures and not found:
        raise DeviceError("\n".join(failures))
    return found


def _scan(port: str) -> list[Found]:
    link: DongleLink | BluetoothLink
    link = DongleLink(port, Context()) if port else BluetoothLink(Context())
    with closing(link):
        bands = link.scan(_SCAN_TIME)
    radio = f"the dongle on {port}" if port else "this computer's Bluetooth"
    return [
        Found(
            f"Myo {address}, through {radio}, at {strength} dBm",
            {"address": address, "port": port} if port else {"address": address},
        )
        for address, strength in sorted(bands.items())
    ]
