import math
from contextlib import ExitStack
from typing import Annotated

import typer

from devices.errors import InputError
from hubkeeper.options import AsJson, BrokerUrl, Hours, SeriesPath, Settings, SitePath, open_site

Speed = Annotated[
    float,
    typer.Option(
        metavar="N",
        min=1,
        help="Simulated seconds per second, or inf. Above 1, use run --simulated-clock.",
    ),
]
Start = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="Start then, on the simulator's own clock."),
]
Without = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="Leave a device to real hardware. May be repeated."),
]
Modbus = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="Serve it over Modbus, for `gateway`. May be repeated."),
]


def command(
    site_path: SitePath,
    broker: BrokerUrl = None,
    series: SeriesPath = None,
    speed: Speed = 1.0,
    start: Start = None,
    hours: Hours = None,
    without: Without = None,
    modbus: Modbus = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Play the site's devices on MQTT."""
    from hubkeeper.output.terminal import print_json, start_logging, stop_on_signals

    stop = stop_on_signals()
    site = open_site(site_path, settings)
    from hubkeeper.backtesting import make_world
    from hubkeeper.times import parse_time
    from simulator.live import LiveSimulator

    start_logging()
    world, span_s = make_world(site, series)
    start_s = None if start is None else parse_time(site, "--from", start)
    if span_s:
        start_s = start_s or span_s[0]
        hours = (span_s[1] - start_s) / 3600 if hours is None else hours
    address = site.mqtt.resolve(site.directory, broker)
    real, served, connections = list(without or ()), list(modbus or ()), site.connections
    if wrong := [name for name in served if name not in connections.modbus or name in real]:
        raise InputError(f"--modbus {wrong[0]}: it needs a map under connections.modbus")
    if speed == 1 and start_s is None:  # The service speaks for these.
        real += connections.mqtt
        served += filter(None, [connections.remainder])
    elif modbus:
        raise InputError("--modbus runs in real time; leave out --speed, --from and --series")
    simulator = LiveSimulator(world, address, speed, start_s, real, served)
    with ExitStack() as cleanup:
        if modbus:
            from simulator.modbus import serving_modbus

            cleanup.enter_context(serving_modbus(site, simulator.rig, modbus))
        cleanup.enter_context(simulator.connected(stop))
        outcome = simulator.play(math.inf if hours is None else hours)
    violations = len(outcome.violations)
    figures = {"hours": outcome.hours, "cost": outcome.cost, "violations": violations}
    if as_json:
        print_json(figures | {"currency": site.currency})
    else:
        print(
            f"{outcome.hours:g} h cost {outcome.cost:z.2f} {site.currency}; "
            f"violations: {violations}"
        )
