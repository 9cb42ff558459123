"""Write a file so that it is there whole or not at all."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".*.unfinished"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder.")
    try:  # Windows cannot replace a file that is open, or even give it its own name
        if path.exists():
            path.rename(path)
    except PermissionError as error:
        raise PermissionError(f"{path} cannot be replaced. If it is open, close it.") from error
    draft = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        with draft.open("wb") as file:
            yield file
        with draft.open("ab") as file:
            os.fsync(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
