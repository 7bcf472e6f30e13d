from hubkeeper.options import Settings, SitePath, open_site


def command(site_path: SitePath, settings: Settings = None) -> None:
    """Print a Mosquitto ACL file that keeps each party to its own topics."""
    site = open_site(site_path, settings)
    from controller.access import mosquitto_acl

    print(mosquitto_acl(site), end="")
