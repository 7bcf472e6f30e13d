"""The command line. Each module in `commands` is the command of that name."""

import importlib
import pkgutil
import sys

import typer

from hubkeeper import commands


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Runs a community's energy hub. To see it work: hubkeeper demo",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.rstrip("_"))(command)
    return app


def main() -> None:
    try:
        build_app()(prog_name="hubkeeper")
    except Exception as error:
        from devices.errors import HubkeeperError, InputError

        if not isinstance(error, HubkeeperError):
            raise
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
