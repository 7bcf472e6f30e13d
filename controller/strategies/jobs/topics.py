"""The topics on which jobs are asked for."""

from controller.site.model import Site
from controller.strategies.cooperative.ownership import claimants
from devices.kinds.appliance import Appliance


def job_topics(site: Site) -> dict[str, list[str]]:
    """The appliances by the topic of their member; one with no member has its own."""
    topics: dict[str, list[str]] = {}
    claims = claimants(site, site.community) if site.community else {}
    for name in site.devices_of(Appliance):
        topics.setdefault(f"jobs/{(claims.get(name) or [name])[0]}", []).append(name)
    return topics
