from typing import Annotated

import typer

from hubkeeper.options import BrokerUrl, Settings, SitePath, open_site

Shadow = Annotated[bool, typer.Option("--shadow", help="Plan and log, but command nothing.")]
OnSimulatedClock = Annotated[
    bool,
    typer.Option("--simulated-clock", help="Take the time from a simulator on a fast clock."),
]


def command(
    site_path: SitePath,
    broker: BrokerUrl = None,
    shadow: Shadow = False,
    simulated_clock: OnSimulatedClock = False,
    settings: Settings = None,
) -> None:
    """Run the controller until it is stopped."""
    from hubkeeper.output.terminal import start_logging, stop_on_signals

    stop = stop_on_signals()
    site = open_site(site_path, settings, shadow=shadow)
    from controller.service.clock import SimulatedClock, WallClock
    from controller.service.service import Service
    from hubkeeper.background import TASKS

    start_logging()
    clock = SimulatedClock(site) if simulated_clock else WallClock(site)
    Service(site, site.mqtt.resolve(site.directory, broker), clock, TASKS).run(stop)
