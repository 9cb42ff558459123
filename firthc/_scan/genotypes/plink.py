"""PLINK 1 and PLINK 2 files."""

from __future__ import annotations

import itertools
import operator
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._scan.genotypes.source import MISSING, Source, Variant
from firthc._scan.genotypes.text import companion, count_records, fields, lines

_FAM = ("FID", "IID", "PAT", "MAT", "SEX", "PHENO1")
_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_PGEN_MISSING = -9


def _records(path: Path, usual: Sequence[str], wanted: Sequence[str]) -> Iterator[Any]:
    """The wanted field or fields of each line. With no header, the lines have the `usual` ones."""
    rest, header = lines(path), None
    for first in rest:
        if first[1].startswith(("#FID", "#IID", "#CHROM")):
            header = first[1][1:].split()
        elif not first[1].startswith("#"):
            break
    else:
        return
    if header is None:
        count = len(first[1].split("\t" if first[1].count("\t") >= 4 else None))
        header = [x for x in usual if count != 5 or x not in ("CM", "PHENO1")]
        header += [""] * (count - 6 if usual is _FAM else 0)
    if absent := [name for name in wanted if name not in header]:
        raise ValueError(f"{path} has no column {listing(absent)}.")
    pick, count = operator.itemgetter(*map(header.index, wanted)), len(header)
    for number, line in itertools.chain([first], rest):
        yield pick(
            found if len(found := line.split()) == count else fields(path, number, line, count)
        )


class _Plink(Source):
    def __init__(self, path: Path, people: Path, variants: Path) -> None:
        require("pgenlib", "genetics")
        super().__init__(path, people, variants)
        self.n_samples = count_records(people)
        self.n_variants, self._is_biallelic = 0, True
        for variant in self.each_variant():
            self.n_variants += 1
            self._is_biallelic &= "," not in variant.effect_allele

    def samples(self) -> list[str]:
        return list(_records(self.companions[0], _FAM, ["IID"]))

    def each_variant(self) -> Iterator[Variant]:
        path = self.companions[1]
        for name, chromosome, position, *alleles in _records(
            path, _BIM, ["ID", "CHROM", "POS", "ALT", "REF"]
        ):
            try:
                yield Variant(name, chromosome, int(float(position)), *alleles)
            except (ValueError, OverflowError):
                raise ValueError(f"{path} gives {name!r} the position {position!r}.") from None

    def _open(self) -> Any:
        offsets = None
        if not self._is_biallelic:
            counts = (2 + each.effect_allele.count(",") for each in self.each_variant())
            offsets = np.fromiter(itertools.accumulate(counts, initial=0), np.uintp)
        return require("pgenlib", "genetics").PgenReader(
            os.fsencode(self.path), self.n_samples, self.n_variants, allele_idx_offsets=offsets
        )

    def _mismatch(self, fact: str) -> ValueError:
        people, variants = (path.name for path in self.companions)
        return ValueError(
            f"{self.path} is truncated, or does not go with its companions: {people} lists "
            f"{self.n_samples:,} people and {variants} {self.n_variants:,} variants, but {fact}"
        )


class Bed(_Plink):
    """pgenlib reads these too, six times as fast as bed-reader does."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, companion(path, ".fam"), companion(path, ".bim"))
        width = (self.n_samples + 3) // 4
        size, needed = path.stat().st_size, 3 + width * self.n_variants
        with path.open("rb") as file:
            if file.read(3) != b"\x6c\x1b\x01":
                raise ValueError(f"{path} is not a PLINK 1 .bed file with variants in its rows.")
            if size != needed:
                raise self._mismatch(f"it has {size:,} bytes, where those need {needed:,}.")
            # The size cannot tell up to three people too few, but the bits after the last are zero.
            checked = min(self.n_variants, 2**22 // width + 1) if self.n_samples % 4 else 0
            head = np.frombuffer(file.read(checked * width), "B")
        if checked and (head[width - 1 :: width] >> 2 * (self.n_samples % 4)).any():
            raise self._mismatch("it has genotypes for more people.")
        self._is_biallelic = True  # whatever the alleles are called

    def _read(self, start: int, stop: int) -> np.ndarray:
        counts = np.empty((stop - start, self.n_samples), np.uint8)
        self._handle("genotypes", self._open).read_range(start, stop, counts.view(np.int8))
        # As a byte, pgenlib's code for a missing genotype lies above ours.
        np.minimum(counts, np.full(self.n_samples, MISSING % 256, np.uint8), out=counts)
        return counts.view(np.int8).T


class Pgen(_Plink):
    """At a site with several alternative alleles, they are counted together."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, companion(path, ".psam", ".fam"), companion(path, ".pvar", ".bim"))
        try:
            self._handle("genotypes", self._open)
        except RuntimeError as error:
            raise self._mismatch(f"pgenlib says: {str(error).strip()}") from None
        if self.n_variants:
            self.read(self.n_variants - 1, self.n_variants)

    def _read(self, start: int, stop: int) -> np.ndarray:
        reader = self._handle("genotypes", self._open)
        reference = np.empty((stop - start, self.n_samples), np.float32)
        for index, out in enumerate(reference, start):
            reader.read_dosages(index, out, 0)
        missing, whole = reference == _PGEN_MISSING, reference.astype(np.int8)
        counts, code = (whole, MISSING) if (whole == reference).all() else (reference, np.nan)
        np.subtract(2, counts, out=counts)
        counts[missing] = code
        return counts.T
