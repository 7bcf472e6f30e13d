"""The parties outside the plant that talk to the controller. Each module offers an `ACTOR`."""

from devices.discovery import offered_in
from simulator.actors.base import Actor
from simulator.rig import Rig
from simulator.world import World


def make_actors(world: World, rig: Rig) -> list[Actor]:
    actors = (actor(world, rig) for actor in offered_in(__name__, "ACTOR"))
    return [actor for actor in actors if actor.applies()]
