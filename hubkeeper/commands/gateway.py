from typing import Annotated

import typer

from devices.errors import InputError
from hubkeeper.options import BrokerUrl, Settings, SitePath, open_site

Devices = Annotated[
    list[str] | None,
    typer.Option("--device", metavar="ID", help="Serve only this device. May be repeated."),
]
Shadow = Annotated[bool, typer.Option("--shadow", help="Read, but write no register.")]


def command(
    site_path: SitePath,
    devices: Devices = None,
    broker: BrokerUrl = None,
    shadow: Shadow = False,
    settings: Settings = None,
) -> None:
    """Connect the site's Modbus devices to the broker."""
    import logging

    from hubkeeper.output.terminal import start_logging, stop_on_signals

    stop = stop_on_signals()
    site = open_site(site_path, settings, shadow=shadow)
    known = site.connections.modbus
    if not known:
        raise InputError(f"{site_path} has no devices under connections.modbus")
    for name in (name for name in devices or () if name not in known):
        raise InputError(f"--device {name}: connections.modbus has only {', '.join(known)}")
    from controller.integrations.stations import run_modbus

    start_logging()
    names = list(dict.fromkeys(devices or known))
    logging.getLogger(__name__).info("Serving %s (%s)", ", ".join(names), site.control.mode)
    run_modbus(site, site.mqtt.resolve(site.directory, broker), names, stop)
