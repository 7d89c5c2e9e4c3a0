"""`OUTPUT/latest`: a symbolic link to a run, or where links are refused, as on Windows, a copy of it."""

import os
import shutil
from pathlib import Path

from dsfa_cli.errors import InputError
from dsfa_cli.files import move
from dsfa_cli.runs.manifest import MANIFEST, peek_manifest
from dsfa_cli.runs.staging import DERIVED, copy_run

LATEST = "latest"
# The mark tells dsfa's copy from a folder of the user's.
_NEXT, _COPY_MARK = ".latest.new", ".latest-is-a-copy"


def check_latest(output: Path) -> None:
    link = output / LATEST
    if link.exists() and not link.is_symlink() and not (output / _COPY_MARK).exists():
        raise InputError(f"{link}: is not a link, so dsfa will not replace it.", "Move it.")


def point_latest(output: Path, name: str, files: list[str]) -> bool:
    """`files` are those of the run `name`. Returns whether anything had to change."""
    link, fresh = output / LATEST, output / _NEXT
    if fresh.is_symlink():
        fresh.unlink()
    shutil.rmtree(fresh, ignore_errors=True)
    if link.is_symlink() and os.readlink(link) == name:
        return False
    if link.is_dir() and not link.is_symlink():
        made = [own for own in DERIVED if (output / name / own).exists()]
        if all(_same(output / name / own, link / own) for own in (MANIFEST, *files, *made)):
            return False
        if (peek_manifest(link) or {}).get("kind") != "fit":
            shutil.copy2(output / name / MANIFEST, link)  # Without one it could not be replaced.
        copy_run(output / name, link)
        return True
    try:
        fresh.symlink_to(name, target_is_directory=True)
    except (OSError, NotImplementedError):
        (output / _COPY_MARK).touch()
        copy_run(output / name, fresh)
    try:
        os.replace(fresh, link)
    except (
        OSError
    ):  # Windows renames nothing over a link to a folder, and no system a folder over a link.
        link.unlink(missing_ok=True)
        move(fresh, link)
    return True


def _same(first: Path, second: Path) -> bool:
    return second.is_file() and first.read_bytes() == second.read_bytes()
