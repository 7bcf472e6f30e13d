"""The flags that say where plans are solved, and what they are tried against."""

import json
from pathlib import Path
from typing import Annotated

import typer

Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, help="Share the work among N processes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Share the work on this Dask cluster."),
]
ExtremePath = Annotated[
    Path | None,
    typer.Option(
        "--extreme", metavar="CSV", help="Also report curtailment if the series went like this."
    ),
]


def parallel_settings(workers: int | None, scheduler: str | None) -> list[str]:
    """The two flags, as `--set` would give them."""
    given = {"workers": workers, "scheduler": scheduler}
    return [f"solving.{key}={json.dumps(value)}" for key, value in given.items() if value]
