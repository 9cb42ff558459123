"""Cut any matrix of exposures into blocks of columns, without reading more than a block."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from firthc._base.threads import positive_integer
from firthc._data.containers import as_array, is_dask, is_sparse
from firthc._data.tables import Frame, has_names, read_compact

# A block has up to this many exposures and, down to the least number, this many entries. A chunked
# array's blocks are its chunks, unless those are far larger.
MOST_COLUMNS, LEAST_COLUMNS, BLOCK_ENTRIES, CHUNK_ENTRIES = 256, 16, 2**23, 2**28


@dataclass
class StoredColumns:
    """Columns of an array on disk, to be read by whoever fits them."""

    array: Any
    columns: slice


def load(piece: Any) -> np.ndarray:
    """A piece as a matrix of a type that the core reads."""
    if isinstance(piece, StoredColumns):
        piece = piece.array[:, piece.columns]
    return read_compact(piece, "exposures")


class Exposures:
    def __init__(self, data: Any) -> None:
        self._names: list[str] | None = None
        if has_names(data):
            self._data: Any = Frame(data, "exposure")
            self._names = self._data.names
            shape = (self._data.n_rows, len(self._data.names))
        else:
            data = data if hasattr(data, "shape") else as_array(data, "exposures")
            if len(data.shape) == 1:
                data = as_array(data if is_sparse(data) else data[:], "exposures")[:, None]
            self._data, shape = data.tocsc() if is_sparse(data) else data, data.shape
        if len(shape) != 2 or not (shape[0] > 0 and shape[1] >= 0):
            raise ValueError(f"exposures must be a matrix of people by exposures, not {shape}.")
        self.rows, self.count = map(int, shape)

    def names(self, block: slice) -> np.ndarray:
        if self._names is None:
            return np.arange(block.start, block.stop)
        return np.array(self._names[block], dtype=str)

    def blocks(self, start: int, size: int | None) -> list[slice]:
        if size is not None:
            edges = list(range(start, self.count, positive_integer(size, "block_size")))
        else:
            size = min(MOST_COLUMNS, max(LEAST_COLUMNS, BLOCK_ENTRIES // self.rows))
            edges = [start]
            for edge in self._chunk_edges() or range(0, self.count, size):
                if edge >= edges[-1] + size // 2 and edge < self.count:
                    edges.append(edge)
        pairs = itertools.pairwise([*edges, self.count])
        return [slice(first, stop) for first, stop in pairs if first < stop]

    def _chunk_edges(self) -> list[int]:
        chunks = getattr(self._data, "chunks", None)
        if not chunks:
            return []
        widths = chunks[1] if is_dask(self._data) else [chunks[1]] * (self.count // chunks[1] + 1)
        return list(itertools.accumulate(widths)) if max(widths) * self.rows < CHUNK_ENTRIES else []

    def piece(self, block: slice) -> Any:
        """What `load` needs for one block. A lazy array stays lazy."""
        if self._names is not None:
            return {name: self._data.raw(name) for name in self._names[block]}
        if isinstance(self._data, np.ndarray) or is_sparse(self._data) or is_dask(self._data):
            return self._data[:, block]
        return StoredColumns(self._data, block)
