"""What a control step does besides dispatch: bidding, taking jobs, publishing prices.

Each module here offers one as `ROUTINE`.
"""

from controller.routines.base import Routine
from controller.site.model import Site
from devices.discovery import offered_in


def make_routines(site: Site) -> list[Routine]:
    routines = (routine(site) for routine in offered_in(__name__, "ROUTINE"))
    return [routine for routine in routines if routine.applies()]
