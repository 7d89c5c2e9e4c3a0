"""Reading and writing single files safely."""

import codecs
import errno
import os
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dsfa_cli.errors import InputError, TryLaterError

# Longest mark first: UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MEGABYTE = 2**20
# On Windows a file cannot be moved while a virus scanner or a reader has it open.
BUSY_SECONDS = (0.05, 0.2, 0.5, 1.0)
_IN_USE = (5, 32)
_ACL = "system.posix_acl_access"


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The whole file, or an error that says why not."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # Asking for `most_bytes` would reserve them. A pipe tells no size, and comes in pieces.
            pieces = [] if size > most_bytes else [file.read(size + 1)]
            while (
                pieces
                and MEGABYTE * (len(pieces) - 1) <= most_bytes
                and (piece := file.read(MEGABYTE))
            ):
                pieces.append(piece)
            content = b"".join(pieces)
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such file.",
            "Check the path. In a config it is relative to the config's own folder.",
        ) from None
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        raise InputError(
            f"{path}: cannot be read: {error.strerror}.", "Name a readable file."
        ) from None
    if max(size, len(content)) > most_bytes:
        raise InputError(
            f"{path}: is larger than the limit of {most_bytes // MEGABYTE} MB.",
            "Check that it is the right file, or cut it down.",
        )
    return content


def decode(content: bytes, name: str, notes: list[str], encoding: str | None = None) -> str:
    """Text by its byte-order mark, else as UTF-8, else as Windows-1252 with a note."""
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), encoding)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        text = "\0" if encoding else content.decode("cp1252", errors="replace")
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        notes.append(f"{name}, line {line}: is not UTF-8, so the file was read as Windows-1252.")
    if "\0" in text:
        raise InputError(
            f"{name}: is not text in an encoding that dsfa knows.", "Save it as UTF-8."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only if the block succeeds."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file.", "Name a file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        if path.exists():
            partial.touch(0o600)
        yield partial
        flush_to_disk(partial)
        copy_access(path, partial)
        move(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    """Rename, over a file that stands there. A folder must be out of the way."""
    for pause in BUSY_SECONDS:
        try:
            os.replace(source, target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            time.sleep(pause)
        else:
            return
    raise TryLaterError(
        f"{target if target.exists() else source}: is in use, or is write-protected.",
        "Close the program that has it open, and run again.",
    )


def copy_access(old: Path, new: Path) -> None:
    """Give `new` the permissions of `old`, if that exists. Its group's go only with the group itself."""
    if not old.exists():
        return
    was = old.stat()
    mode = stat.S_IMODE(was.st_mode)
    if hasattr(os, "chown"):
        for owner in (was.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, was.st_gid)
        if new.stat().st_gid != was.st_gid:
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    with suppress(OSError):  # Some file systems have no modes.
        new.chmod(mode)


def flush_to_disk(path: Path) -> None:
    """Make sure that a rename cannot outlive the content in a power cut."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, marked with an apostrophe if a spreadsheet would run it as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
