"""PLINK 1 and PLINK 2 files."""

from __future__ import annotations

import importlib.util
import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._core.bindings import unpack_bed
from firthc._data.labels import is_number
from firthc._scan.genotypes.source import MISSING, Exposure, People, Source, Variant
from firthc._scan.genotypes.text import columns, companion, lines

_FAM = ("FID", "IID", "PAT", "MAT", "SEX", "PHENO1")
_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_SEXES = {"m", "f", "u", "male", "female", "unknown", "na", "."}
_PGEN_MISSING = -9
# The four people's counts that each byte of a .bed file stands for.
_BED_COUNTS = np.array([2, MISSING, 1, 0], "i1")[np.arange(256)[:, None] >> [0, 2, 4, 6] & 3]


def _header(path: Path, usual: Sequence[str]) -> list[str]:
    """The columns' names. With no header they are the `usual` ones, and any others are nameless."""
    for _, line in lines(path):
        if line.startswith(("#FID", "#IID", "#CHROM")):
            return line[1:].split()
        if not line.startswith("#"):
            break
    else:
        return list(usual)
    # Between tabs, a field may have a space.
    first = line.split("\t" if line.count("\t") >= len(usual) - 1 else None)
    if usual is _FAM and _is_header(first):
        raise ValueError(
            f"The first line of {path} looks like a header, and would be taken for a person: "
            f"{line[:60]!r}. Delete it, or begin it with #FID."
        )
    header = [x for x in usual if len(first) != 5 or x not in ("CM", "PHENO1")]
    return header + [""] * (len(first) - len(header))


def _is_header(first: list[str]) -> bool:
    """Whether it has no sex in the fifth field, but a word or that field's number."""
    sex = "".join(first[4:5]).lower() or "0"
    return first[2:5] in ([*"234"], [*"345"]) or not (is_number(sex) or sex in _SEXES)


def _batches(path: Path, header: list[str], wanted: Sequence[str]) -> Iterator[list[list[str]]]:
    """The wanted columns, some lines at a time."""
    if absent := [name for name in wanted if name not in header]:
        raise ValueError(f"{path} has no column {listing(absent)}.")
    return columns(path, len(header), list(map(header.index, wanted)))


class _Plink(Source):
    def __init__(self, path: Path, people: Path, variants: Path) -> None:
        super().__init__(path, people, variants)
        self.n_samples = sum(
            len(ids) for (ids,) in _batches(people, _header(people, _FAM), ["IID"])
        )
        self.n_variants, self._is_biallelic = 0, True
        for variant in self._each_variant():
            self.n_variants += 1
            self._is_biallelic &= "," not in variant.effect_allele

    def people(self) -> People:
        path = self.companions[0]
        header = _header(path, _FAM)
        found: dict[str, list[str]] = {"IID": [], "FID": []} if "FID" in header else {"IID": []}
        for batch in _batches(path, header, list(found)):
            for column, more in zip(found.values(), batch, strict=True):
                column += more
        return People(*found.values())

    def _each_variant(self) -> Iterator[Variant]:
        path = self.companions[1]
        for batch in _batches(path, _header(path, _BIM), ["ID", "CHROM", "POS", "ALT", "REF"]):
            for name, chromosome, position, effect, other in zip(*batch, strict=True):
                try:
                    yield Variant(name, chromosome, int(float(position)), effect, other)
                except (ValueError, OverflowError):
                    raise ValueError(f"{path} gives {name!r} the position {position!r}.") from None

    def _mismatch(self, fact: str) -> ValueError:
        people, variants = (path.name for path in self.companions)
        return ValueError(
            f"{self.path} is truncated, or does not go with its companions: {people} lists "
            f"{self.n_samples:,} people and {variants} {self.n_variants:,} variants, but {fact}"
        )


class Bed(_Plink):
    def __init__(self, path: Path) -> None:
        super().__init__(path, companion(path, ".fam"), companion(path, ".bim"))
        width = (self.n_samples + 3) // 4
        size, needed = path.stat().st_size, 3 + width * self.n_variants
        with path.open("rb") as file:
            if file.read(3) != b"\x6c\x1b\x01":
                raise ValueError(f"{path} is not a PLINK 1 .bed file with variants in its rows.")
            if size != needed:
                raise self._mismatch(f"it has {size:,} bytes, where those need {needed:,}.")
            # The size cannot tell up to three people too few, but the padding bits never vary.
            checked = min(self.n_variants, 2**22 // width + 1) if self.n_samples % 4 else 0
            head = np.frombuffer(file.read(checked * width), "B")
        if checked and np.ptp(head[width - 1 :: width] >> 2 * (self.n_samples % 4)):
            raise self._mismatch("it has genotypes for more people.")

    def _read(self, places: Sequence[int]) -> Iterator[Exposure]:
        packed = np.empty((self.n_samples + 3) // 4, np.uint8)
        table, out = _BED_COUNTS.view(np.uint32).ravel(), np.empty(len(packed), np.uint32)
        exposure = Exposure(out.view(np.int8)[: self.n_samples], missing_value=MISSING)
        with self.path.open("rb") as file:
            for place in places:
                file.seek(3 + place * len(packed))
                if file.readinto(packed.data) < len(packed):
                    raise ValueError("it ends too soon")
                unpack_bed(packed, table, out)
                yield exposure


class Pgen(_Plink):
    """At a site with several alternative alleles, they are counted together."""

    def __init__(self, path: Path) -> None:
        _pgenlib()
        super().__init__(path, companion(path, ".psam", ".fam"), companion(path, ".pvar", ".bim"))
        try:
            with self._handle("genotypes", self._open):
                pass
        except RuntimeError as error:
            raise self._mismatch(f"pgenlib says: {str(error).strip()}") from None
        list(self.read(range(self.n_variants)[-1:]))

    def _open(self) -> Any:
        offsets = None
        if not self._is_biallelic:
            counts = (2 + each.effect_allele.count(",") for each in self._each_variant())
            offsets = np.fromiter(itertools.accumulate(counts, initial=0), np.uintp)
        return _pgenlib().PgenReader(
            os.fsencode(self.path), self.n_samples, self.n_variants, allele_idx_offsets=offsets
        )

    def _has_only_calls(self) -> bool:
        """By the format's header: records of a fixed size, or with types of four bits."""
        with self.path.open("rb") as file:
            head = file.read(12)
        return self._is_biallelic and (head[2] <= 2 or (head[2] == 0x10 and head[11] & 15 < 4))

    def _read(self, places: Sequence[int]) -> Iterator[Exposure]:
        out = np.empty(self.n_samples, np.int8 if self._has_only_calls() else np.float32)
        with self._handle("genotypes", self._open) as reader:
            for place in places:
                if reader.has_sparse_dosages(place):
                    people, values = reader.read_sparse_dosages32(place)
                    yield Exposure(values, people, 0, _PGEN_MISSING)
                elif self._is_biallelic:
                    (reader.read if out.dtype == np.int8 else reader.read_dosages)(place, out)
                    yield Exposure(out, missing_value=_PGEN_MISSING)
                else:
                    reader.read_dosages(place, out, 0)
                    yield Exposure(np.subtract(2, out, out=out), missing_value=2 - _PGEN_MISSING)


def _pgenlib() -> Any:
    if sys.platform == "win32" and not importlib.util.find_spec("pgenlib"):
        raise ImportError(
            "A .pgen file needs pgenlib, which has no wheel for Windows. Build it from its source, "
            "or convert the file with plink2's --make-bed, or --export bgen-1.2 ref-first."
        )
    return require("pgenlib", "genetics")
