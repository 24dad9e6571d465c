"""An export in a process of its own, which cannot hold up the window and can be cancelled."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ninacq.errors import NinacqError
from ninacq.recorder.child import Child


@dataclass(frozen=True)
class Order:
    source: Path
    out: Path
    formats: Sequence[str]
    force: bool
    personal: bool
    report: bool

    @property
    def report_file(self) -> Path:
        """Named so that withdrawing a subject finds their report, too."""
        is_session = self.source.name.startswith("ses-")
        name = f"{self.source.parent.name}_{self.source.name}" if is_session else "study"
        return self.out / "reports" / name / "report.html"


@dataclass(frozen=True)
class Step:
    """How far the job has come, and a line for the experimenter."""

    share: float
    text: str = ""


@dataclass(frozen=True)
class Ended:
    problem: str | None


class ExportJob:
    def __init__(self, order: Order) -> None:
        self._order = order
        self._child = Child(_work, order)

    def news(self) -> list[Step | Ended]:
        news: list[Step | Ended] = []
        try:
            while not (news and isinstance(news[-1], Ended)) and self._child.pipe.poll():
                news.append(self._child.pipe.recv())
        except (EOFError, OSError):
            news.append(Ended("The export ended unexpectedly. Close other programs and try again."))
        return news

    def end(self) -> None:
        """Stop it if it still runs, and remove the file that it was in the middle of."""
        self._child.close(patience=0)
        for format in self._order.formats:
            for draft in (self._order.out / format).rglob("*.part"):
                with contextlib.suppress(OSError):
                    draft.unlink()


def _work(pipe: Any, order: Order) -> None:
    from ninacq.export import export

    parts = len(order.formats) + order.report
    try:
        for index, format in enumerate(order.formats):

            def tell(done: int, total: int, before: int = index) -> None:
                pipe.send(Step((before + done / total) / parts))

            out = order.out / format
            files = export(
                order.source,
                out,
                format=format,
                force=order.force,
                personal=order.personal,
                progress=tell,
            )
            for file in files:
                name = f"{file.path.relative_to(order.out)}{' (emulated)' * file.emulated}"
                lines = [f"\u2713 {name}", *(f"    \u25b2 {text}" for text in file.warnings)]
                pipe.send(Step((index + 1) / parts, "\n".join(lines)))
        if order.report:
            from ninacq.validate import validate

            pipe.send(Step(1 - 1 / parts, "Writing the report. This can take some minutes..."))
            # No further processes: cancelling would leave them behind.
            validate(
                order.source, order.report_file.parent, features="all", classifiers="rf", jobs=1
            )
            pipe.send(Step(1, f"\u2713 {order.report_file.relative_to(order.out)}"))
    except (NinacqError, OSError) as error:
        pipe.send(Ended(str(error).replace("Choose another --out, or add --force", "Tick Replace")))
    else:
        pipe.send(Ended(None))
