"""The process in which the demo's plant runs.

It must not import Pyomo, which in a spawned process makes a named semaphore that a kill leaks.
"""

import logging
import threading
from multiprocessing.connection import Connection

from controller.series.files import read_named_files
from controller.site.model import Site
from controller.solver.workers import exit_with_parent
from devices.mqtt import Broker
from hubkeeper.output.terminal import start_logging, stop_on_signals
from simulator.live import LiveSimulator
from simulator.world import World


def play(
    site: Site, broker: Broker, start_s: float, speed: float, hours: float, pipe: Connection
) -> None:
    stop = stop_on_signals()
    threading.Thread(target=exit_with_parent, daemon=True).start()
    start_logging(logging.WARNING)
    simulator = LiveSimulator(World(site, *read_named_files(site)), broker, speed, start_s)
    # The result goes out before the gateways sign off, which the service would raise alarms about.
    with simulator.connected(stop):
        pipe.send(simulator.play(hours))
        stop.wait(1.0)
