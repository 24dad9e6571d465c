"""What an emulator needs. A lab's own emulator imports these names and no others."""

from ninacq.emulate.bench import Bench, Emulator, SampleClock, Source, Subject
from ninacq.emulate.faults import Faults, Spell

__all__ = ["Bench", "Emulator", "Faults", "SampleClock", "Source", "Spell", "Subject"]
