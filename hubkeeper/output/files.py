"""The files that commands write. One that exists is replaced whole, or not at all."""

import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from devices.errors import InputError

if TYPE_CHECKING:
    from controller.web.view import Page

# Without the byte order mark, spreadsheets misread names that are not ASCII.
STATEMENTS_ENCODING = "utf-8-sig"
_STATEMENTS_START = "party,".encode(STATEMENTS_ENCODING)


def check_report(path: Path | None) -> Path | None:
    """Before the work, which may be long."""
    if path and _exists(path, "--report") and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: it would overwrite a file that is not HTML")
    return path


def check_statements(path: Path | None) -> Path | None:
    """Its name cannot tell: the site's series are CSV too."""
    if path and _exists(path, "--csv"):
        with path.open("rb") as file:
            if not _STATEMENTS_START.startswith(file.read(len(_STATEMENTS_START))):
                raise InputError(f"--csv {path}: it would overwrite a file that is no statement")
    return path


def check_model(path: Path) -> Path:
    exists = _exists(path, "--model")
    if path.suffix.lower() != ".lp":
        harm = "it would overwrite a file that is not .lp" if exists else "solvers would misread it"
        raise InputError(f"--model {path}: {harm}; the format is LP, so end the name with .lp")
    return path


def check_steps(path: Path, series: Collection[str]) -> Path:
    """A series file has a `time` too, and its columns may have any names."""
    if _exists(path, "--steps"):
        first, *columns = _headers(path)
        if first not in ("time", "") or any(c in series or ".power_kw" not in c for c in columns):
            raise InputError(f"--steps {path}: it would overwrite a file that holds something else")
    return path


def check_forecasts(path: Path) -> Path:
    if _exists(path, "--csv"):
        first, *columns = _headers(path)
        if first not in ("time", "") or columns[1::3] != [f"{name}.low" for name in columns[::3]]:
            raise InputError(f"--csv {path}: it would overwrite a file that holds something else")
    return path


def _headers(path: Path) -> list[str]:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.readline(1_000_000).strip().split(",")


def _exists(path: Path, flag: str) -> bool:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(
            f"{flag} {path}: it cannot be written; name a file in a folder that exists"
        )
    if not all(os.access(each, os.W_OK) for each in (path, path.parent) if each.exists()):
        raise InputError(f"{flag} {path}: it cannot be written; name another place")
    return path.exists()


def write_report(path: Path, page: "Page") -> None:
    from controller.web.render import report_html

    write_file(path, report_html(page).encode())


def write_file(path: Path, content: bytes) -> None:
    target = path.resolve()
    partial = target.with_name(f".hubkeeper-{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
