"""Where compiled kernels are kept. Two things set this apart from numba's own cache.

A kernel holds copies of the kernels and constants that it uses, so its key covers the source of
every module that its own imports, however indirectly. And each file carries a checksum, so that a
damaged one is compiled again.
"""

import hashlib
import os
import pickle
import re
import secrets
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    rb"^\s*from (dsfa_cli[\w.]*) import (\([^)]*|.*)|^\s*import (dsfa_cli[\w.]*)", re.MULTILINE
)


@cache
def _source(module: str) -> tuple[bytes, tuple[str, ...]]:
    """Its hash, and the modules that it imports. A name that is no module has neither."""
    path = _ROOT.joinpath(*module.split("."))
    is_package = path.is_dir()
    try:
        text = (path / "__init__.py" if is_package else path.with_suffix(".py")).read_bytes()
    except OSError:
        return b"", ()
    imported = []
    for origin, names, plain in _IMPORT.findall(text) if "." in module else ():
        imported.append((origin or plain).decode())
        if _ROOT.joinpath(*imported[-1].split(".")).is_dir():
            imported += [f"{origin.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(text).digest(), tuple(imported)


@cache
def stamp(module: str) -> str:
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _source(name)[1]
    sources = b"".join(_source(name)[0] for name in sorted(reached))
    return hashlib.sha256(sources + f"{numba.__version__} {np.__version__}".encode()).hexdigest()[
        :16
    ]


class _Files:
    """A file for each signature of one function. There is no index that a kill could leave behind them."""

    def __init__(self, folder: Path, name: str, stamp: str) -> None:
        self.folder, self.name, self.stamp = folder, name, stamp

    def _path(self, key: Any) -> Path:
        signature = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self.folder / f"{self.name}.{self.stamp}.{signature}.nbc"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        whole = hashlib.sha256(content[32:]).digest() == content[:32]
        return pickle.loads(content[32:]) if whole else None

    def save(self, key: Any, data: Any) -> None:
        content, path = dumps(data), self._path(key)
        partial = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
        for other in self.folder.glob(f"{self.name}.*"):
            if self.stamp not in other.name:
                other.unlink()

    def is_empty(self) -> bool:
        return not any(
            name.startswith(f"{self.name}.{self.stamp}.") for name in os.listdir(self.folder)
        )

    def flush(self) -> None:
        """Nothing that is stored can be stale."""


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        module = function.__module__
        name = f"{module.rpartition('.')[2]}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(Path(self.cache_path), name, stamp(module))  # type: ignore[assignment]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Without first importing all that the compiler could need, as numba would: only its runtime."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the time to compile again.
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


class BareCache(KernelCache):
    """Of a kernel that needs no runtime and that no other calls."""

    def is_empty(self) -> bool:
        try:
            return self._cache_file.is_empty()  # type: ignore[attr-defined]
        except OSError:
            return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]

    def save_overload(self, sig: Any, data: Any) -> None:
        """numba stores the intermediate code too, for callers, and reads it all again for its names."""
        library = data.library
        name, kind, (machine_code, _) = library.serialize_using_object_code()
        functions = (
            f'define void @"{f.name}"() {{ unreachable }}' for f in library.get_defined_functions()
        )
        names = llvm.parse_assembly("\n".join(functions)).as_bitcode()
        library.serialize_using_object_code = lambda: (name, kind, (machine_code, names))
        super().save_overload(sig, data)
