"""How recordings are to be processed."""

from dataclasses import dataclass

from ninacq.errors import InputError
from ninacq.process.grasps import Thresholds


@dataclass(frozen=True, kw_only=True)
class Options:
    mains: str = "auto"
    """"auto", "50", "60" or "off"."""
    relabel: str = "glr"
    remove_offset: bool = False
    """Whether EMG that sits off zero is centred. An envelope never is."""
    personal: bool = False
    """Whether photos, dates and free text may leave the study."""
    fsr_thresholds: Thresholds | None = None
    """By default they are found from the data."""

    def __post_init__(self) -> None:
        for option, value, choices in (
            ("mains", self.mains, ("auto", "50", "60", "off")),
            ("relabel", self.relabel, ("glr", "lidierth")),
        ):
            if value not in choices:
                raise InputError(f'--{option} is "{value}". Choose from: {", ".join(choices)}.')
