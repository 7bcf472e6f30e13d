"""The command line."""

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from devices.errors import HubkeeperError, InputError
from hubkeeper.commands import (
    acl,
    backtest,
    backup,
    check,
    demo,
    doctor,
    gateway,
    import_,
    init,
    plan,
    run,
    secrets,
    settle,
    simulate,
    sweep,
)

COMMANDS: dict[str, Callable[..., None]] = {
    "acl": acl.command,
    "backtest": backtest.command,
    "backup": backup.command,
    "check": check.command,
    "demo": demo.command,
    "doctor": doctor.command,
    "gateway": gateway.command,
    "import": import_.command,
    "init": init.command,
    "plan": plan.command,
    "run": run.command,
    "secrets": secrets.command,
    "settle": settle.command,
    "simulate": simulate.command,
    "sweep": sweep.command,
}


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"hubkeeper {version('hubkeeper')}")
        raise typer.Exit


def _overview(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the release and exit.")
    ] = False,
) -> None:
    """Runs a community's energy hub. To see it work: hubkeeper demo"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_overview,
        context_settings={"help_option_names": ["-h", "--help"]},
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name, command in COMMANDS.items():
        app.command(name)(command)
    return app


def main() -> None:
    # Our matrices are small, so more threads would only spin on the solver's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's code page lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="hubkeeper")
    except (HubkeeperError, OSError) as error:  # The system's own words name a full disk well.
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
