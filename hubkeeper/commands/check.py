from hubkeeper.options import Settings, SitePath, open_site


def command(site_path: SitePath, settings: Settings = None) -> None:
    """Say what is wrong with a site file, and where."""
    site = open_site(site_path, settings)
    from controller.site.notes import find_notes

    if any(series.file for series in site.series.values()):
        from controller.series.files import read_named_files
        from hubkeeper.output.terminal import progress

        with progress():
            read_named_files(site)
    print(f"{site_path} is valid: {len(site.devices)} devices, {len(site.series)} series.")
    for note in find_notes(site):
        print(f"Note: {note}.")
