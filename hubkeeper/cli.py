"""The command line. Each module in `commands` is the command of that name."""

import os
import sys

import typer

from devices.discovery import modules_in
from devices.errors import HubkeeperError, InputError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Runs a community's energy hub. To see it work: hubkeeper demo",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in modules_in("hubkeeper.commands"):
        app.command(module.__name__.rpartition(".")[2].rstrip("_"))(module.command)
    return app


def main() -> None:
    # Our matrices are small, so more threads would only spin on the solver's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="hubkeeper")
    except HubkeeperError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
