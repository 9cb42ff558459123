"""BGEN files, versions 1.1 to 1.3. The dosage is that of each variant's second allele.

The bgen package keeps the GIL while it inflates a variant, and finds one only by listing them all
or through an index. So the format is read here, as Band and Marchini (2018) specify it.
"""

from __future__ import annotations

import contextlib
import struct
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from firthc._base.errors import require
from firthc._core.bindings import unpack_bgen
from firthc._scan.genotypes.source import Exposure, People, Source, Variant
from firthc._scan.genotypes.text import companion, fields, lines

_ZLIB, _ZSTD = 1, 2
# Layout 1 stores a probability times this.
_CERTAIN = 2**15


class _File(contextlib.AbstractContextManager):
    """An open one, whose header has been read."""

    def __init__(self, path: Path) -> None:
        self._file, self.size = path.open("rb"), path.stat().st_size
        try:
            offset, length, self.n_variants, self.n_samples = (self._number(4) for _ in range(4))
            magic = self._bytes(4)
            self._file.seek(length)
            flags = self._number(4)
            self.compression, self.layout, self.has_ids = flags & 3, flags >> 2 & 15, flags >> 31
            if magic not in (b"bgen", bytes(4)) or self.layout not in (1, 2) or flags & 3 > _ZSTD:
                raise ValueError("its header is not that of version 1.1, 1.2 or 1.3")
        except ValueError:
            self._file.close()
            raise
        self.first, self._ids = offset + 4, length + 12

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def _bytes(self, count: int) -> bytes:
        if not 0 <= count <= self.size or len(found := self._file.read(count)) < count:
            raise ValueError("it ends too soon")
        return found

    def _number(self, size: int) -> int:
        return int.from_bytes(self._bytes(size), "little")

    def _text(self, size: int) -> str:
        return self._bytes(self._number(size)).decode(errors="replace")

    def ids(self) -> list[str]:
        self._file.seek(self._ids)
        return [self._text(2) for _ in range(self.n_samples)]

    def variant(self, offset: int) -> tuple[Variant, int]:
        """The one that begins there, and where it ends. The file is left at its genotypes."""
        self._file.seek(offset + 4 * (self.layout == 1))
        own, rsid, chromosome, position = (
            self._text(2),
            self._text(2),
            self._text(2),
            self._number(4),
        )
        count = 2 if self.layout == 1 else self._number(2)
        other, *effect = (self._text(4) for _ in range(count))
        size = self._number(4) if self.layout == 2 or self.compression else 6 * self.n_samples
        name = own if rsid in ("", ".") and own else rsid
        return Variant(
            name, chromosome, position, ",".join(effect), other
        ), self._file.tell() + size

    def _genotypes(self, end: int) -> memoryview:
        states_size = self.layout == 2 and self.compression
        size = self._number(4) if states_size else 6 * self.n_samples
        content = self._bytes(end - self._file.tell())
        if self.compression == _ZLIB:
            deflate = require("deflate", "genetics")  # six times as fast as Python's zlib
            try:
                content = deflate.zlib_decompress(content, size)
            except deflate.DeflateError as error:
                raise ValueError(error) from None
        if self.compression == _ZSTD:
            content = require("pyarrow", "genetics").decompress(content, size, "zstd", True)
        return memoryview(content)

    def dosages(self, offset: int, out: np.ndarray) -> np.ndarray:
        content, n = self._genotypes(self.variant(offset)[1]), self.n_samples
        if self.layout == 1:
            chances = np.frombuffer(content, "<u2").reshape(n, 3)
            out[:] = np.where(chances.any(axis=1), 2 - chances @ [2, 1, 0] / _CERTAIN, np.nan)
            return np.maximum(out, 0, out=out)
        if len(content) < n + 10 or (header := struct.unpack_from("<IH", content))[0] != n:
            raise ValueError("its genotypes are of another number of people")
        is_phased, bits = content[n + 8 : n + 10]
        unpack_bgen(content[8 : n + 8], content[n + 10 :], header[1], is_phased, bits, out)
        return out


class Bgen(Source):
    def __init__(self, path: Path, sample_file: Path | None) -> None:
        try:
            with _File(path) as file:
                self.n_samples, self.n_variants = file.n_samples, file.n_variants
                self._has_ids, offsets = bool(file.has_ids), array("q", [file.first])
                if _offset(file, offsets, file.n_variants) > file.size:
                    raise ValueError(f"not all its {self.n_variants:,} variants are whole")
        except ValueError as error:
            raise ValueError(f"{path} is truncated, or is not a BGEN file: {error}.") from None
        if sample_file is None and not self._has_ids:
            with contextlib.suppress(FileNotFoundError):
                sample_file = companion(path, ".sample")
        super().__init__(path, *filter(None, [sample_file]))
        with self._handle("offsets", lambda: offsets):  # which keeps them
            if sample_file is not None:
                self._check_listed(sample_file)

    def _check_listed(self, sample_file: Path) -> None:
        """A .sample file may give everyone a new name, but not another's."""
        listed, own = _sample_file(sample_file), self._own_ids() or []
        if len(listed.ids) != self.n_samples:
            raise ValueError(
                f"{sample_file} lists {len(listed.ids):,} people, but {self.path} has "
                f"{self.n_samples:,}."
            )
        families, known = listed.families or listed.ids, set(own)
        readings = listed.ids, families, People(listed.ids, families).joined()
        names = max(readings, key=lambda names: len(known.intersection(names)))
        moved = [(x, y) for x, y in zip(names, own, strict=False) if x != y and x in known]
        if moved and 2 * len(known.intersection(names)) > len(own):
            raise ValueError(
                f"{sample_file} lists the people of {self.path.name} in another order: it has "
                "{!r} where the genotypes are of {!r}. Sort it, or leave it out.".format(*moved[0])
            )

    def _own_ids(self) -> list[str] | None:
        with _File(self.path) as file:
            return file.ids() if self._has_ids else None

    def people(self) -> People | None:
        if self.companions:
            return _sample_file(self.companions[0])
        return None if (ids := self._own_ids()) is None else People(ids)

    def _each_variant(self) -> Iterator[Variant]:
        with _File(self.path) as file:
            offset = file.first
            for _ in range(self.n_variants):
                variant, offset = file.variant(offset)
                yield variant

    def _read(self, places: Sequence[int]) -> Iterator[Exposure]:
        out = np.empty(self.n_samples, np.float32)
        with _File(self.path) as file:
            with self._handle("offsets", lambda: array("q", [file.first])) as known:
                offsets = [_offset(file, known, place) for place in places]
            yield from (Exposure(file.dosages(offset, out)) for offset in offsets)


def _offset(file: _File, known: array[int], place: int) -> int:
    """Where a variant begins. Those before it are added to the `known` ones."""
    while len(known) <= place:
        known.append(file.variant(known[-1])[1])
    return known[place]


def _sample_file(path: Path) -> People:
    """If there is a column ID_2, as when PLINK writes it, the first is the family's."""
    found = list(lines(path))
    if len(found) < 2 or found[1][1].split()[0] != "0":
        raise ValueError(f"{path} is not a .sample file, whose second line begins with 0.")
    header = found[0][1].split()
    rows = [fields(path, number, line, len(header)) for number, line in found[2:]]
    first = [row[0] for row in rows]
    return People([row[1] for row in rows], first) if header[1:2] == ["ID_2"] else People(first)
