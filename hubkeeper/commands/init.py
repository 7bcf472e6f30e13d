from pathlib import Path
from typing import Annotated

import typer


def command(
    example: Annotated[str, typer.Argument(help="The example; a wrong name lists them all.")],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
) -> None:
    """Write a commented site file to start from."""
    from hubkeeper.examples import write_example

    file = write_example(example, directory)
    print(f"Wrote {file}. Next: hubkeeper plan {file}")
