from typing import Annotated

import typer

from hubkeeper.options import AsJson, BrokerUrl, Settings, SitePath, open_site

Seconds = Annotated[
    float,
    typer.Option(
        metavar="N",
        min=1,
        max=86400,
        help="The longest to wait for the devices.",
    ),
]


def command(
    site_path: SitePath,
    broker: BrokerUrl = None,
    seconds: Seconds = 20,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Show the devices' readings, and any doubt about them."""
    from hubkeeper.output.terminal import print_json, progress, stop_on_signals

    stop = stop_on_signals()
    site = open_site(site_path, settings)
    from hubkeeper.doctor.examination import examine
    from hubkeeper.output.tables import print_examination

    address = site.mqtt.resolve(site.directory, broker)
    with progress() as update:
        result = examine(
            site, address, seconds, stop, lambda s: update("Listening", int(s), int(seconds))
        )
    if as_json:
        print_json(result)
    else:
        print_examination(result)
    raise typer.Exit(0 if result["ok"] else 1)
