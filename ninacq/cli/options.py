"""Options that several commands take."""

from typing import Annotated

from typer import Option

Setup = Annotated[
    str, Option(metavar="NAME|FILE", help="A built-in setup, such as db2, or a setup file.")
]
Headless = Annotated[bool, Option("--headless", help="Open no window.")]
