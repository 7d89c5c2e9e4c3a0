"""Windows' rules for links and renaming, imposed on this system."""

import errno
import os

_RENAME, _REPLACE = os.rename, os.replace


def _refuse_link(*_, **__):
    raise OSError(errno.EINVAL, "A required privilege is not held by the client")


def _rename(source, target, **options):
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "Cannot create a file when that file already exists")
    _RENAME(source, target, **options)


def _replace(source, target, **options):
    if os.path.isdir(target):
        raise PermissionError(errno.EACCES, "Access is denied")
    _REPLACE(source, target, **options)


def impose(put):
    """`put` is setattr, or monkeypatch's."""
    from dsfa_cli.runs import staging

    put(os, "symlink", _refuse_link)
    put(os, "rename", _rename)
    put(os, "replace", _replace)
    put(staging, "_exchange", lambda *_: False)
