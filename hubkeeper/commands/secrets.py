from pathlib import Path
from typing import Annotated

import typer

from hubkeeper.options import Settings, SitePath, open_site

Folder = Annotated[
    Path, typer.Option("--into", metavar="DIR", help="Where to write .env and secrets/.")
]


def command(site_path: SitePath, folder: Folder = Path(), settings: Settings = None) -> None:
    """Make the passwords, tokens and ACLs of a deployment. Those that exist are kept."""
    site = open_site(site_path, settings)
    from hubkeeper.credentials import write_credentials

    for path, purpose in write_credentials(site, folder).items():
        print(f"{path}: {purpose}")
