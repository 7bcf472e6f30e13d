from hubkeeper.options import Settings, SitePath, open_site


def command(site_path: SitePath, settings: Settings = None) -> None:
    """Print Mosquitto's ACL file for the site's parties."""
    site = open_site(site_path, settings)
    from controller.service.access import mosquitto_acl

    print(mosquitto_acl(site), end="")
