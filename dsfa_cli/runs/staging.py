"""A run folder appears whole or not at all, and takes the place of nothing but an earlier run.

It is built in `.NAME.xxxx.partial/new` beside the target and then swapped in. The builder holds a
lock in that scratch folder, so a later call can tell a dead one's leftovers from work in progress.
"""

import ctypes
import glob
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dsfa_cli.errors import InputError, listing
from dsfa_cli.files import copy_access, flush_to_disk, move
from dsfa_cli.runs.manifest import MANIFEST, peek_manifest, read_manifest
from dsfa_cli.runs.schema import DERIVED_TABLES

# Made from a run by later commands. They describe that run, so they go when it is replaced.
REPORT_FILE, CHANGES_FILE = "report.html", "changes.json"
DERIVED = (REPORT_FILE, CHANGES_FILE, *(f"{table.name}.parquet" for table in DERIVED_TABLES))
_AT_WORKING_FOLDER, _RENAME_EXCHANGE = -100, 2


def check_target(target: Path, kind: str) -> None:
    """Refuse, before any work is done, a target that could not be replaced."""
    hint = "Choose a new or empty folder with -o."
    resolved = target.resolve()
    if Path.cwd().is_relative_to(resolved):
        raise InputError(f"{target}: a run cannot replace the working folder.", hint)
    existing = next(path for path in (resolved, *resolved.parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, not a folder.", hint)
    if not os.access(resolved.parent if existing == resolved else existing, os.W_OK):
        raise InputError(f"{target}: cannot be written: permission denied.", hint)
    if existing != resolved or not (names := sorted(os.listdir(resolved))):
        return
    if (manifest := peek_manifest(resolved)) is None:
        raise InputError(f"{target}: is not a run folder, and holds {listing(names, 3)}.", hint)
    if manifest["kind"] != kind:
        raise InputError(
            f"{target}: holds a {manifest['kind']}, which a {kind} does not replace.", hint
        )


@contextmanager
def staged(target: Path, kind: str, like: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder, which becomes `target` if the block succeeds.

    It takes the permissions of the folder that it replaces, or else of `like`.
    """
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers(target.parent, glob.escape(target.name))
    check_target(target, kind)
    scratch = Path(
        tempfile.mkdtemp(prefix=f".{target.name}.", suffix=".partial", dir=target.parent)
    )
    try:
        with FileLock(scratch / "lock"):
            new = scratch / "new"
            new.mkdir()
            yield new
            for file in new.rglob("*"):
                if file.is_file():
                    flush_to_disk(file)
            check_target(target, kind)
            if model := target if target.exists() else like:
                for path in (*new.rglob("*"), new):
                    copy_access(model / path.relative_to(new), path)
            _keep_users_files(target, new)
            _swap_in(new, target)
    finally:
        _discard(scratch)


def clear_leftovers(parent: Path, pattern: str = "*") -> None:
    """Remove the scratch folders of processes that were killed."""
    for scratch in parent.glob(f".{pattern}.*.partial"):
        if scratch.is_dir() and set(os.listdir(scratch)) <= {"lock", "new", "old"}:
            with suppress(Timeout, OSError):
                with FileLock(scratch / "lock", timeout=0):
                    pass
                _discard(scratch)


def _discard(scratch: Path) -> None:
    target = scratch.with_name(scratch.name[1:].rsplit(".", 2)[0])
    if (scratch / "old").exists() and not target.exists():
        (scratch / "old").rename(target)
    shutil.rmtree(scratch, ignore_errors=True)


def copy_run(source: Path, target: Path) -> None:
    """The run and what was derived from it, without the user's own files."""
    manifest = read_manifest(source)
    with staged(target, manifest["kind"], like=source) as folder:
        copy_files(source, folder, [*manifest["files"], MANIFEST, *DERIVED])


def copy_files(source: Path, folder: Path, names: list[str]) -> None:
    """Those of them that exist."""
    for name in names:
        if (source / name).exists():
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.copy2(source / name, folder / name)


def _link_or_copy(source: str | Path, destination: str | Path) -> None:
    try:
        os.link(source, destination, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, destination, follow_symlinks=False)


def _keep_users_files(target: Path, new: Path) -> None:
    manifest = peek_manifest(target)
    if manifest is None:
        return
    ours = {*manifest["files"], MANIFEST, *DERIVED}
    our_folders = {parent.as_posix() for name in ours for parent in Path(name).parents}
    for path in sorted(target.rglob("*")):
        name = path.relative_to(target).as_posix()
        if name in ours or name in our_folders:
            continue
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir() and not path.is_symlink():
            (new / name).mkdir(exist_ok=True)
            copy_access(path, new / name)
        elif (new / name).exists():
            raise InputError(
                f"{path}: is not dsfa's, but the run has a file of that name.", "Move it."
            )
        else:
            _link_or_copy(path, new / name)


def _swap_in(new: Path, target: Path) -> None:
    """Where folders cannot be exchanged, a kill between the two steps is undone by `clear_leftovers`."""
    if target.exists():
        if _exchange(new, target):
            return
        move(target, new.with_name("old"))
    move(new, target)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    call = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if call is None:
        return False
    here = _AT_WORKING_FOLDER
    return bool(call(here, os.fsencode(first), here, os.fsencode(second), _RENAME_EXCHANGE) == 0)
