"""A series on a usual day, from the site file alone."""

from controller.forecast.sun import clear_sky_series
from controller.site.model import Site
from controller.site.timetables import timetable_values
from controller.solver.arrays import Floats

USUAL_CLEARNESS = 0.65


def typical_values(site: Site, name: str, starts_s: Floats, span_s: int) -> Floats:
    """The usual mean over `span_s` from each start."""
    typical = site.series[name].typical
    if typical is not None:
        return timetable_values(typical.plus, site.timeline, starts_s, span_s)
    return USUAL_CLEARNESS * clear_sky_series(site, name, starts_s + span_s / 2)
