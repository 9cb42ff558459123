"""The stored form of what users receive: builtins and the raw bytes of arrays, with a version.

Such a pickle opens whatever the versions of NumPy and pandas. It names only the object's public
class. To change what a class stores, raise its `_version`, migrate older states in `_restore`, and
add a sample to tests/released.
"""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

import numpy as np

_ATOMS = (str, int, float, bool, bytes, type(None))
# A key that no name of a column or level can be.
_ARRAY = b"array"
_Stored = TypeVar("_Stored", bound="Stored")


def plain(label: Any) -> Any:
    """A label as a builtin, by which it is matched and stored. An interval or date is its text."""
    if type(label) in _ATOMS:
        return label
    if isinstance(label, np.generic) and label.dtype.kind in "biufUS":
        return float(label) if label.dtype.kind == "f" else label.item()
    for kind in (int, float):
        if isinstance(label, kind):
            return kind(label)
    return str.__str__(label) if isinstance(label, str) else str(label)


def is_packable(value: Any) -> bool:
    """Whether `pack` loses nothing of it."""
    if type(value) is dict:
        return all(map(is_packable, value.items()))
    if type(value) in (list, tuple, set, frozenset):
        return all(map(is_packable, value))
    is_numpy = type(value) is np.ndarray or isinstance(value, np.generic)
    return type(value) in _ATOMS or (is_numpy and value.dtype.kind in "biufUS")


def pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biufUS":
            return {_ARRAY: (value.dtype.str, value.shape, value.tobytes())}
        return {_ARRAY: ("object", value.shape, pack(value.ravel().tolist()))}
    if isinstance(value, Stored):
        return value
    if isinstance(value, dict):
        return {pack(key): pack(item) for key, item in value.items()}
    for kind in (list, tuple, set, frozenset):
        if isinstance(value, kind):
            return kind(map(pack, value))
    return plain(value)


def unpack(value: Any) -> Any:
    """Arrays come back as the core needs them, whatever byte order they were stored with."""
    if isinstance(value, np.ndarray):  # of format 1
        return np.require(value, value.dtype.newbyteorder("="), ["C", "A"])
    if type(value) is dict and _ARRAY in value:
        kind, shape, content = value[_ARRAY]
        if kind == "object":
            return np.fromiter(content, object, len(content)).reshape(shape)
        stored = np.frombuffer(content, kind) if content else np.empty(0, kind)
        return stored.astype(stored.dtype.newbyteorder("=")).reshape(shape)
    if type(value) is dict:
        return {key: unpack(item) for key, item in value.items()}
    return type(value)(map(unpack, value)) if type(value) in (list, tuple) else value


class Stored:
    """Pickles its attributes."""

    __slots__ = ()
    _version: ClassVar[int] = 2

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restore, (pack(self._state()) | {"version": self._version},)

    @classmethod
    def _restore(cls: type[_Stored], state: dict[str, Any]) -> _Stored:
        """Pickles name this method."""
        if state["version"] > cls._version:
            raise ValueError(
                f"This {cls.__name__} was pickled in format {state['version']} by a newer firthc, "
                f"and this one reads formats up to {cls._version}. Upgrade firthc."
            )
        restored = cls.__new__(cls)
        restored._take_state(unpack(state))
        return restored

    def _take_state(self, state: dict[str, Any]) -> None:
        vars(self).update({name: value for name, value in state.items() if name != "version"})
