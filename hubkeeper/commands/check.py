from hubkeeper.options import Settings, SitePath, open_site


def command(site_path: SitePath, settings: Settings = None) -> None:
    """Say what is wrong with a site file, and where."""
    site = open_site(site_path, settings)
    if any(series.file for series in site.series.values()):
        from controller.series.files import read_named_files

        read_named_files(site)
    print(f"{site_path} is valid: {len(site.devices)} devices, {len(site.series)} series.")
    for name in site.series.keys() - site.series_quantities.keys():
        print(f"Note: nothing uses the series {name}.")
