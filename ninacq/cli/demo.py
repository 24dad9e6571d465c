"""`ninacq demo`."""

import itertools
from pathlib import Path
from typing import Annotated

from typer import Option

from ninacq.cli.export import export
from ninacq.cli.options import Headless
from ninacq.cli.validate import validate


def demo(
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default a new folder, ninacq-demo.")
    ] = None,
    headless: Headless = False,
) -> None:
    """Record a short session from emulated devices, export it, and write its report."""
    from ninacq.cli.watch import watch
    from ninacq.gui.display import display_problem
    from ninacq.recorder import Request

    if out is None:
        names = (f"ninacq-demo-{n}" if n > 1 else "ninacq-demo" for n in itertools.count(1))
        out = next(path for path in map(Path, names) if not path.exists())
    if not headless and (problem := display_problem()):
        print(f"Running headless: {problem}")
        headless = True
    request = Request(
        setup="db2",
        study=out / "study",
        subject=1,
        exercise="B",
        movements=(1, 6, 13),
        repetitions=2,
        training=False,
        emulate=True,
        speed=8 if headless else 1,
    )
    for run in watch(request, headless=headless):
        export(run, out / "ninapro")
        validate([run], out / "report", features=["all"], classifiers=["lda", "rf"], jobs=1)
        print(f'To see what was recorded, run: ninacq info "{request.study}"')
