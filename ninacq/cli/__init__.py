"""The command line. Each command imports what it needs only when it runs, to keep --help quick."""

import io
import sys
from typing import Annotated

import typer

from ninacq import __version__
from ninacq.cli import (
    decode,
    demo,
    devices,
    emulate,
    export,
    info,
    node,
    record,
    recover,
    relabel,
    subject,
    train,
    validate,
)
from ninacq.errors import InputError, NinacqError

_app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    demo.demo,
    devices.devices,
    record.record,
    info.info,
    recover.recover,
    export.export,
    relabel.relabel,
    validate.validate,
    train.train,
    decode.decode,
    node.node,
    emulate.emulate,
):
    _app.command()(_command)
_app.add_typer(subject.app)


@_app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Record hand-movement sEMG the Ninapro way. With no command, it opens the console."""
    if version:
        print(f"ninacq {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from ninacq.gui.display import display_problem

        if problem := display_problem():
            print(context.get_help())
            raise InputError(f"\nThe console cannot open: {problem} Or try: ninacq demo")
        from ninacq.gui.console.window import run_console

        run_console()


def main() -> None:
    """Exit with 0 on success, 2 for input that the user must correct, and 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page lacks most characters.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        _app(prog_name="ninacq")
    except NinacqError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print(f"The system refused: {error}. Check the path and the disk.", file=sys.stderr)
        sys.exit(1)
