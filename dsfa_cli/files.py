"""Reading and writing single files safely."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dsfa_cli.errors import InputError

# Longest mark first: UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MEGABYTE = 2**20


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The whole file, or an error that says why not."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > most_bytes else file.read(most_bytes + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such file.",
            "Check the path. In a config it is relative to the config's own folder.",
        ) from None
    except OSError as error:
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
        yield partial
        flush_to_disk(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    """Make sure that a rename cannot outlive the content in a power cut."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, marked with an apostrophe if a spreadsheet would run it as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
