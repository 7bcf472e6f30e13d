from pathlib import Path
from typing import Annotated

import typer

from hubkeeper.options import Settings, SitePath, open_site

Target = Annotated[Path, typer.Argument(metavar="FILE", help="The new file to write.")]


def command(site_path: SitePath, target: Target, settings: Settings = None) -> None:
    """Copy the history and the state, also while the service runs."""
    site = open_site(site_path, settings)
    from controller.history.files import back_up

    back_up(site.directory / site.history.file, target)
    print(f"Wrote {target} ({target.stat().st_size / 1e6:.1f} MB).")
