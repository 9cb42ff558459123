"""The caller's objects that a formula names, and how they are stored."""

from __future__ import annotations

import contextlib
import importlib
import pickle
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from firthc._base.packing import is_packable
from firthc._data.containers import is_frame


def caller_scope() -> Mapping[str, Any]:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "firthc",
        "functools",
    ):
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


@dataclass
class Context:
    """A stored object is opened only when new rows need it, so it cannot keep a result from
    opening. One that could not be stored or opened is looked for in the caller's scope then."""

    live: dict[str, Any]
    stored: dict[str, tuple[str, Any]] = field(default_factory=dict)

    def objects(self) -> dict[str, Any]:
        found, scope = dict(self.live), None
        for name, (kind, content) in self.stored.items():
            with contextlib.suppress(Exception):  # whatever importing or unpickling it raises
                found[name] = _OPENERS[kind](content)
                continue
            scope = caller_scope() if scope is None else scope
            if name in scope:
                found[name] = scope[name]
        return found

    def state(self) -> dict[str, tuple[str, Any]]:
        return self.stored | {name: _stored(found) for name, found in self.live.items()}


_OPENERS: dict[str, Any] = {
    "value": lambda value: value,
    "module": importlib.import_module,
    "pickle": pickle.loads,
}


def _stored(found: Any) -> tuple[str, Any]:
    if isinstance(found, ModuleType):
        return "module", found.__name__
    # A whole table may hold much that the model never used.
    is_table = (is_frame(found) and not isinstance(found, Mapping)) or (
        isinstance(found, np.ndarray) and found.ndim == 2 and len(found) > 2 * found.shape[1] + 2
    )
    if not is_table and is_packable(found):
        return "value", found
    for pickler in () if is_table else (pickle, sys.modules.get("cloudpickle")):
        with contextlib.suppress(Exception):  # whatever the object's own pickling raises
            return "pickle", pickler.dumps(found)  # type: ignore[union-attr]
    return "absent", None
