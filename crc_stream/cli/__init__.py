"""The command line, one file a command. Each imports what is slow only when it runs."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from ..errors import InputError
from ..text import printable

_COMMANDS = ("demo", "monitor", "analyze", "replay", "train", "watch", "devices", "series")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("crc-stream", version("crc-stream"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A real-time monitor of cardiorespiratory coupling. Research software, not a medical device.

    Start with `crc-stream demo`.
    """


def main() -> None:
    # Our matrices are tiny, and idle BLAS threads spin on the cores that the monitor needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from . import messages

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in _COMMANDS:
        if find_spec(f".{name}", __name__):
            app.command()(getattr(import_module(f".{name}", __name__), name))
    messages.install()
    try:
        app(prog_name="crc-stream")
    except InputError as error:
        messages.flush()
        print(*map(printable, str(error).splitlines()), sep="\n", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        messages.flush()
