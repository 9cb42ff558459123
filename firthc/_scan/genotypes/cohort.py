"""Several genotype files as one matrix."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import listing
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.table import Table, text_array
from firthc._base.typing import Integers
from firthc._scan.genotypes.bgen import Bgen
from firthc._scan.genotypes.choosing import choose
from firthc._scan.genotypes.masks import Mask, burden, define_masks
from firthc._scan.genotypes.plink import Bed, Pgen
from firthc._scan.genotypes.source import Exposure, People, Source, Variant

_KINDS: dict[str, Any] = {".bed": Bed, ".pgen": Pgen, ".bgen": Bgen}
AnyPath = str | os.PathLike[str]


@public
class Genotypes(Stored):
    """What `read_genotypes` returns: people by variants, read only when asked for.

    ``genotypes[:, 10:20]`` gives counts or dosages of the effect allele, with NaN where missing.
    It is safe in threads, and its pickle holds no genotypes. The files stay open until `close`,
    the end of a ``with`` block, or the object's deletion.
    """

    _version = 2

    def __init__(
        self, sources: list[Source], chosen: Integers | None = None, masks: list[Mask] | None = None
    ) -> None:
        """Its columns are the `masks`, or the `chosen` ones of the files' variants, or all."""
        self._sources, self._chosen, self._masks = sources, chosen, masks

    @property
    def _places(self) -> Any:
        every = range(sum(each.n_variants for each in self._sources))
        return every if self._chosen is None else self._chosen

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of people and of variants."""
        return self._sources[0].n_samples, len(self._places if self._masks is None else self._masks)

    @cached_property
    def _people(self) -> People:
        if (found := self._sources[0].people()) is None:
            raise ValueError(f"{self._sources[0].path} holds no sample IDs. Give sample_file=.")
        return found

    @cached_property
    def samples(self) -> np.ndarray:
        """The IDs, as text: PLINK's IID, or those of a BGEN or .sample file."""
        return text_array(self._people.ids)

    @cached_property
    def variants(self) -> Table:
        """Each one's `name`, `chromosome`, `position`, `effect_allele` and `other_allele`."""
        return Table(self._describe())

    def __repr__(self) -> str:
        people, count = self.shape
        names = listing((each.path.name for each in self._sources), 3)
        kind = "variants" if self._masks is None else "masks"
        return f"<firthc.Genotypes: {people:,} people by {count:,} {kind}, in {names}>"

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        people, count = self.shape
        is_slice = isinstance(columns, slice)
        chosen = np.arange(*columns.indices(count)) if is_slice else np.arange(count)[columns]
        out = np.empty((np.size(chosen), people), np.float32)
        for row, exposure in zip(out, self._take(np.ravel(chosen))._read(), strict=True):
            row[:] = exposure.dense(people)
        return np.moveaxis(out.reshape(*np.shape(chosen), people), -1, 0)[rows]

    def select(
        self, variants: Any = None, *, region: str | Iterable[str] | None = None
    ) -> Genotypes:
        """Some of the variants, in the files' order. No genotypes are read.

        Parameters
        ----------
        variants : list or array, optional
            Their names, their positions counted from 0, or a boolean for each variant.
        region : str or list of str, optional
            A chromosome, as in ``"chr3"``, or part of one, as in ``"2:5,000-9,000"``, with both
            ends included. With `variants` too, a variant must be in both.

        Returns
        -------
        Genotypes
            The chosen variants, for all the people.
        """
        return self._take(choose(self._each_variant, self.shape[1], variants, region))

    def collapse(self, sets: Any, max_frequency: float = 0.01) -> Genotypes:
        """A burden mask for each set of variants, such as a gene's, to be tested as one variant.

        A person's value is their largest count among the set's rare variants. Missing genotypes
        are passed over, and it is missing only if all of them are. A mask has the chromosome and
        position of the first variant that its set lists.

        Parameters
        ----------
        sets : data frame or dict
            A frame with the columns `set` and `variant`, or a list of variants' names for each
            set's name. Names that are not among the variants are left out, with a warning.
        max_frequency : float
            A variant is rare if its effect allele's frequency, among all the files' people, is at
            most this.

        Returns
        -------
        Genotypes
            A column for each set.
        """
        if self._masks is not None:
            raise ValueError("These genotypes are masks already.")
        listed = zip(self._places, self._each_variant(), strict=True)
        return Genotypes(self._sources, masks=define_masks(sets, listed, max_frequency))

    def close(self) -> None:
        """Close the files. Any later use opens them again."""
        for source in self._sources:
            source.close()

    def __enter__(self) -> Genotypes:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _take(self, columns: slice | Integers) -> Genotypes:
        if self._masks is not None:
            places = np.arange(len(self._masks))[columns]
            return Genotypes(self._sources, masks=[self._masks[j] for j in places])
        if self._chosen is None and not isinstance(columns, slice):
            return Genotypes(self._sources, columns)
        return Genotypes(self._sources, np.array(self._places[columns], np.int64))

    def _called(self, names: list[Any]) -> tuple[list[str], list[Genotypes]]:
        """Columns by position or name. A name that is no mask's is that of any of the files'."""
        masks = {mask.variant.name for mask in self._masks or ()}
        own = [name for name in names if not isinstance(name, str) or name in masks]
        others = [name for name in names if name not in own]
        choices = (self, own), (Genotypes(self._sources), others)
        parts = [genotypes.select(some) for genotypes, some in choices if some]
        found = [variant.name for part in parts for variant in part._each_variant()]
        if len(found) > len(names):
            raise ValueError(f"Several variants are called {max(found, key=found.count)!r}.")
        return found, parts

    def _by_source(self, places: Any) -> Iterator[tuple[Source, Sequence[int]]]:
        """Each run of places that lie in one file, counted from that file's first variant."""
        if isinstance(places, range):
            yield from ((source, range(source.n_variants)) for source in self._sources)
            return
        firsts = np.cumsum([0, *(source.n_variants for source in self._sources)])
        files = np.searchsorted(firsts, places, "right") - 1
        edges = np.flatnonzero(np.diff(files, prepend=-1, append=-1))
        for start, stop in itertools.pairwise(edges):
            yield self._sources[files[start]], (places[start:stop] - firsts[files[start]]).tolist()

    def _read_places(self, places: Any) -> Iterator[Exposure]:
        return (x for source, some in self._by_source(places) for x in source.read(some))

    def _read(self) -> Iterator[Exposure]:
        if self._masks is None:
            return self._read_places(self._places)
        return (
            burden(self._read_places(mask.members), self.shape[0], mask.max_frequency)
            for mask in self._masks
        )

    def _each_variant(self) -> Iterator[Variant]:
        if self._masks is not None:
            return (mask.variant for mask in self._masks)
        return (x for source, some in self._by_source(self._places) for x in source.variants(some))

    def _describe(self) -> dict[str, np.ndarray]:
        found = list(self._each_variant())
        columns: dict[str, Any] = {
            name: [x[j] for x in found] for j, name in enumerate(Variant._fields)
        }
        return {
            name: np.array(values, np.int64) if name == "position" else text_array(values)
            for name, values in columns.items()
        }

    def _state(self) -> dict[str, Any]:
        sources = [(each.path.suffix.lower(), vars(each)) for each in self._sources]
        return {"sources": sources, "chosen": self._chosen, "masks": self._masks}

    def _take_state(self, state: dict[str, Any]) -> None:
        """Version 1 has only the sources."""
        self._sources, self._chosen, masks = [], state.get("chosen"), state.get("masks")
        self._masks = masks and [Mask(Variant(*variant), *more) for variant, *more in masks]
        for suffix, own in state["sources"]:
            self._sources.append(source := object.__new__(_KINDS[suffix]))
            vars(source).update(
                own, path=Path(own["path"]), companions=tuple(map(Path, own["companions"]))
            )


@public
def read_genotypes(
    files: AnyPath | Iterable[AnyPath], *, sample_file: AnyPath | None = None
) -> Genotypes:
    """Open genotype files, and check them.

    The effect allele is the one that is counted: a .bim file's first, a .pvar file's ALT, and a
    BGEN file's second. In every format a haploid call, such as a man's on chromosome X, counts
    twice.

    Parameters
    ----------
    files : path or list of paths
        A .bed, .pgen or .bgen file, or several with the same people.
    sample_file : path, optional
        A .sample file that names the people of BGEN files. By default they have their own IDs, or
        else those of a .sample file beside them.

    Returns
    -------
    Genotypes
        People by variants, to be passed to `scan`. They are read on demand.

    Examples
    --------
    >>> import bed_reader
    >>> bed_reader.to_bed("cohort.bed", np.int8([[0, 1], [2, 0], [1, 0]]))
    >>> with firthc.read_genotypes("cohort.bed") as genotypes:
    ...     print(genotypes.shape, genotypes[:, :1].ravel())
    (3, 2) [0. 2. 1.]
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
    people = sources[0].people() if len(sources) > 1 else None
    for other in sources[1:]:
        if other.n_samples != sources[0].n_samples or not _agree(people, other.people()):
            raise ValueError(
                f"{paths[0]} and {other.path} must have the same people, in the same order."
            )
    return Genotypes(sources)


def _agree(first: People | None, second: People | None) -> bool:
    """Families matter only where it takes them to tell people apart."""
    if first is None or second is None:
        return first is second
    return first == second or (first.ids == second.ids and len(set(first.ids)) == len(first.ids))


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
