from pathlib import Path
from typing import Annotated

import typer

from hubkeeper.examples import write_example
from hubkeeper.options import Example

Directory = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]


def command(example: Example, directory: Directory) -> None:
    """Write a commented site file to start from."""
    file = write_example(example, directory)
    print(f"Wrote {file}. Next: hubkeeper plan {file}")
