"""Several genotype files as one matrix."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.table import Table, text_array
from firthc._scan.genotypes.bgen import Bgen
from firthc._scan.genotypes.plink import Bed, Pgen
from firthc._scan.genotypes.source import MISSING, Source, Variant

_KINDS: dict[str, Any] = {".bed": Bed, ".pgen": Pgen, ".bgen": Bgen}
AnyPath = str | os.PathLike[str]


@public
class Genotypes(Stored):
    """What `read_genotypes` returns: people by variants, read only when asked for.

    ``genotypes[:, 10:20]`` gives counts or dosages of the effect allele, with NaN where missing.
    It is safe in threads, and its pickle holds no more than paths and counts.
    """

    _version = 1

    def __init__(self, sources: list[Source]) -> None:
        self._sources = sources

    @property
    def shape(self) -> tuple[int, int]:
        return self._sources[0].n_samples, sum(each.n_variants for each in self._sources)

    @cached_property
    def samples(self) -> np.ndarray:
        """The IDs, as text: PLINK's IID, or those of a BGEN or .sample file."""
        if (found := self._sources[0].samples()) is None:
            raise ValueError(f"{self._sources[0].path} holds no sample IDs. Give sample_file=.")
        return text_array(found)

    @cached_property
    def variants(self) -> Table:
        """Each one's `name`, `chromosome`, `position`, `effect_allele` and `other_allele`."""
        return Table(self._describe(slice(0, self.shape[1])))

    def __repr__(self) -> str:
        names = listing((each.path.name for each in self._sources), 3)
        return "<firthc.Genotypes: {:,} people by {:,} variants, in {}>".format(*self.shape, names)

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        count = self.shape[1]
        if isinstance(columns, slice) and columns.step in (None, 1):
            return _with_nan(self._read(slice(*columns.indices(count)))[rows])
        chosen = np.arange(count)[columns]
        distinct, places = np.unique(chosen, return_inverse=True)
        parts = [_with_nan(self._read(slice(j, j + 1))) for j in distinct.tolist()]
        matrix = np.hstack(parts) if parts else self[:, :0]
        return matrix[:, places.reshape(np.shape(chosen))][rows]

    def _ranges(self, block: slice) -> Iterator[tuple[Source, int, int]]:
        first = 0
        for source in self._sources:
            start, stop = max(block.start - first, 0), min(block.stop - first, source.n_variants)
            if start < stop:
                yield source, start, stop
            first += source.n_variants

    def _read(self, block: slice) -> np.ndarray:
        """As `Source.read`."""
        parts = [source.read(start, stop) for source, start, stop in self._ranges(block)]
        if len(parts) == 1:
            return parts[0]
        return np.vstack([np.empty((0, self.shape[0]), "f"), *(_with_nan(x).T for x in parts)]).T

    def _describe(self, block: slice) -> dict[str, np.ndarray]:
        found = [x for source, *range_ in self._ranges(block) for x in source.variants(*range_)]
        columns: dict[str, Any] = {
            name: [x[j] for x in found] for j, name in enumerate(Variant._fields)
        }
        return {
            name: np.array(values, np.int64) if name == "position" else text_array(values)
            for name, values in columns.items()
        }

    def _state(self) -> dict[str, Any]:
        return {"sources": [(each.path.suffix.lower(), vars(each)) for each in self._sources]}

    def _take_state(self, state: dict[str, Any]) -> None:
        self._sources = []
        for suffix, own in state["sources"]:
            self._sources.append(source := object.__new__(_KINDS[suffix]))
            vars(source).update(
                own, path=Path(own["path"]), companions=tuple(map(Path, own["companions"]))
            )


def _with_nan(values: np.ndarray) -> np.ndarray:
    if values.dtype != np.int8:
        return values
    return np.where(values == MISSING, np.float32("nan"), values)


@public
def read_genotypes(
    files: AnyPath | Iterable[AnyPath], *, sample_file: AnyPath | None = None
) -> Genotypes:
    """Open a .bed, .pgen or .bgen file, or a list of them with the same people, and check them.

    The effect allele is the one that is counted: a .bim file's first, a .pvar file's ALT, and a
    BGEN file's second. `sample_file` names the people of BGEN files. By default they have their
    own IDs, or else those of a .sample file beside them.
    """
    listed = [files] if isinstance(files, (str, os.PathLike)) else list(files)
    if not listed:
        raise ValueError("The list of genotype files is empty.")
    paths = [_full_path(each) for each in listed]
    if len(set(paths)) < len(paths):
        raise ValueError(f"{max(paths, key=paths.count)} is listed twice.")
    samples = None if sample_file is None else Path(sample_file).expanduser().absolute()
    kinds = [_KINDS[path.suffix.lower()] for path in paths]
    if samples and Bgen not in kinds:
        raise ValueError("sample_file= goes with BGEN files.")
    sources = [
        x(path, samples) if x is Bgen else x(path) for x, path in zip(kinds, paths, strict=True)
    ]
    people = sources[0].samples() if len(sources) > 1 else None
    for other in sources[1:]:
        if other.n_samples != sources[0].n_samples or other.samples() != people:
            raise ValueError(
                f"{paths[0]} and {other.path} must have the same people, in the same order."
            )
    return Genotypes(sources)


def _full_path(file: AnyPath) -> Path:
    """A name with no suffix will do, as for PLINK, if it fits one file."""
    path = Path(file).expanduser().absolute()
    if path.suffix.lower() not in _KINDS:
        found = [x for suffix in _KINDS if (x := path.with_name(path.name + suffix)).is_file()]
        if len(found) != 1:
            raise ValueError(f"{path} is not the name of one .bed, .pgen or .bgen file.")
        return found[0]
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    return path
