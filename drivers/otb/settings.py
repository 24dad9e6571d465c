"""An OT Bioelettronica amplifier's table in the setup file."""

import ipaddress
import re
from collections.abc import Collection, Sequence
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from ninacq.acquire import DeviceSettings
from ninacq.acquire.toml_table import suggest

from .models import (
    AMPLIFIERS,
    HIGH_PASSES,
    LOW_PASSES,
    QUATTROCENTO,
    SESSANTAQUATTROS,
    SLOTS,
    SYNCSTATION,
    Amplifier,
    inputs_of,
)
from .streams import feeds_of
from .wire import Acquisition

_OWNERS = {
    "inputs": (QUATTROCENTO,),
    "high_pass": (QUATTROCENTO,),
    "low_pass": (QUATTROCENTO,),
    "mode": (QUATTROCENTO, *SESSANTAQUATTROS),
    "resolution": SESSANTAQUATTROS,
    "dc_coupled": SESSANTAQUATTROS,
    "probes": (SYNCSTATION,),
}


class OtbSettings(DeviceSettings):
    model: Literal[
        "quattrocento", "sessantaquattro", "sessantaquattro+", "muovi", "muovi+", "syncstation"
    ] = "quattrocento"
    """The amplifier, or the SyncStation through which the probes send."""
    host: str | None = Field(default=None, min_length=1)
    """A Quattrocento's or SyncStation's address. For the others, this computer's own."""
    port: int | None = Field(default=None, ge=1, le=65535)
    """None for the model's usual port."""
    rate: int | None = None
    """Samples per second. None for 2048 on a Quattrocento, and 2000 on the others."""
    channels: int | None = None
    """The number of EMG channels. None for all of the model, or of its `inputs` or `probes`."""
    inputs: tuple[str, ...] = ()
    """A Quattrocento's sockets in use, in channel order: in1 to in8, multiple1 to multiple4."""
    probes: tuple[str, ...] = ()
    """A SyncStation's probes, in channel order, such as muovi1, muovi+2 or due+3."""
    mode: Literal["monopolar", "differential", "bipolar"] = "monopolar"
    """How a Quattrocento or Sessantaquattro derives its channels from the electrodes."""
    high_pass: float = 10.0
    """A Quattrocento's filter, in Hz: 0.7, 10, 100 or 200."""
    low_pass: float = 500.0
    """A Quattrocento's filter, in Hz: 130, 500, 900 or 4400."""
    resolution: Literal[16, 24] = 16
    """A Sessantaquattro's bits per sample. Sources disagree on the scale of 24."""
    dc_coupled: bool = False
    """Whether a Sessantaquattro's high-pass filter is off. It needs a resolution of 24."""
    aux: bool = True
    """Whether to record the auxiliary inputs, if it has any."""
    trigger: bool = True
    """Whether to record the trigger input."""
    orientation: bool = True
    """Whether to record the orientation sensors, if it has any."""
    startup: float = Field(default=10.0, gt=0, le=120)
    """Real seconds that it may take to connect over Wi-Fi and to send."""

    @field_validator("model", mode="before")
    @classmethod
    def _tidy_model(cls, value: object) -> object:
        return _tidy(value) if isinstance(value, str) else value

    @field_validator("inputs", "probes", mode="before")
    @classmethod
    def _check_names(cls, value: object, info: Any) -> object:
        known: Collection[str] = SLOTS if info.field_name == "probes" else inputs_of(384)
        typed = value if isinstance(value, list | tuple) else str(value).split(",")
        names = tuple(_tidy(str(each)) for each in typed)
        for name, spelt in zip(names, typed, strict=True):
            if name not in known:
                raise ValueError(f'there is no "{spelt}". {suggest(name, known)}')
        if len({SLOTS[name].number if name in SLOTS else name for name in names}) < len(names):
            raise ValueError("two of them name the same place. Remove one")
        return names

    @model_validator(mode="after")
    def _check_against_the_model(self) -> "OtbSettings":
        title = self.amplifier.title
        for key, models in _OWNERS.items():
            if (
                self.model not in models
                and getattr(self, key) != OtbSettings.model_fields[key].default
            ):
                raise ValueError(f"a {title} has no choice of `{key}`. Remove it, or check `model`")
        if self.montage not in (None, self.mode):
            remedy = ", and choose with `mode`" if self.model in _OWNERS["mode"] else ""
            raise ValueError(
                f"`montage` is {self.montage}, but the {title} is set to {self.mode}. "
                f"Remove `montage`{remedy}"
            )
        if self.listens:
            _check_own_address(self.host, title)
        _check_among("rate", self.rate, self.amplifier.rates, title)
        _check_among("high_pass", self.high_pass, HIGH_PASSES, title)
        _check_among("low_pass", self.low_pass, LOW_PASSES, title)
        if self.dc_coupled and self.resolution == 16:
            raise ValueError(
                "`dc_coupled` needs resolution = 24, since an electrode's offset exceeds 16 bits"
            )
        self._check_channels()
        return self

    def _check_channels(self) -> None:
        key = {QUATTROCENTO: "inputs", SYNCSTATION: "probes"}.get(self.model)
        if self.inputs or key == "probes":
            count = len(self.columns) if self.inputs else self.acquisition.channels
            if self.channels not in (None, count):
                names = ", ".join(self.inputs or self.probes or ["muovi1"])
                raise ValueError(
                    f"`channels` is {self.channels}, but its `{key}` ({names}) have {count}. "
                    f"List all that are in use under `{key}`, and correct or remove `channels`"
                )
            return
        other = '. For other counts, name the sockets: inputs = ["multiple1"]' if key else ""
        title = self.amplifier.title + (" in bipolar mode" if self._is_halved else "")
        _check_among("channels", self.channels, self._counts, title, other)

    @property
    def amplifier(self) -> Amplifier:
        return AMPLIFIERS[self.model]

    @property
    def listens(self) -> bool:
        """Whether the computer listens, and the device connects to it."""
        return self.amplifier.host is None

    @property
    def address(self) -> tuple[str, int]:
        host = self.host or self.amplifier.host
        assert host
        return host.strip(), self.port or self.amplifier.port

    @property
    def acquisition(self) -> Acquisition:
        probes = self.probes or ("muovi1",) if self.model == SYNCSTATION else ()
        slots = tuple(SLOTS[name] for name in probes)
        if self.inputs:
            count = next(n for n in self._counts if set(self.inputs) <= set(inputs_of(n)))
        else:
            count = sum(slot.channels for slot in slots) or self.channels or self._counts[-1]
        rate, filters = self.rate or self.amplifier.usual_rate, (self.high_pass, self.low_pass)
        return Acquisition(
            self.model, rate, count, self.mode, self.resolution, self.dc_coupled, *filters, slots
        )

    @property
    def columns(self) -> list[int]:
        """Those of the `inputs`, among the EMG channels that a Quattrocento sends."""
        sockets = inputs_of(self.acquisition.channels)
        return [column for name in self.inputs for column in sockets[name]]

    @property
    def kinds(self) -> list[str]:
        return ["emg", *(kind for kind in ("aux", "trigger", "orientation") if getattr(self, kind))]

    @property
    def _is_halved(self) -> bool:
        return self.model in SESSANTAQUATTROS and self.mode == "bipolar"

    @property
    def _counts(self) -> list[int]:
        return [count // (1 + self._is_halved) for count in self.amplifier.channels]

    def stream_names(self) -> tuple[str, ...]:
        feeds = feeds_of(self.acquisition, self.inputs, self.kinds)
        return tuple(feed.stream.name for feed in feeds)


def _tidy(name: str) -> str:
    """As the maker spells them too: "MULTIPLE IN 1", "Muovi Plus"."""
    name = re.sub(r"[\s_-]", "", name.lower())
    return name.replace("plus", "+").replace("multiplein", "multiple")


def _check_among(
    key: str, value: float | None, offered: Sequence[float], title: str, more: str = ""
) -> None:
    if value is not None and value not in offered:
        choices = " or ".join(f"{each:g}" for each in offered)
        raise ValueError(f"`{key}` is {value:g}, but a {title} offers {choices}{more}")


def _check_own_address(host: str | None, title: str) -> None:
    try:
        address = ipaddress.IPv4Address((host or "").strip())
    except ValueError:
        address = None
    if address is None or address.is_unspecified or address.is_multicast:
        raise ValueError(
            f"a {title} connects to this computer, so `host` must be this computer's address on "
            f"the {title}'s network, such as 192.168.1.2. The Wi-Fi settings show it"
        )
