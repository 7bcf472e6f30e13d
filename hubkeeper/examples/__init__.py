"""The example sites. Each folder here is one, and `init` copies it whole."""

from importlib.resources import files
from pathlib import Path

from devices.errors import InputError


def example_names() -> list[str]:
    return sorted(item.name for item in files(__name__).iterdir() if (item / "site.yaml").is_file())


def write_example(name: str, directory: Path) -> Path:
    """Returns the site file. Nothing that is already there is overwritten."""
    if name not in example_names():
        raise InputError(
            f"there is no example {name!r}; choose one of: {', '.join(example_names())}"
        )
    sources = [item for item in (files(__name__) / name).iterdir() if item.is_file()]
    for source in sources:
        if (directory / source.name).exists():
            raise InputError(f"{directory / source.name} exists already; choose another folder")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for source in sources:
            (directory / source.name).write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"{directory} cannot be written to: {error.strerror}") from None
    return directory / "site.yaml"
