"""BGEN files. The dosage is that of each variant's second allele."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import require
from firthc._scan.genotypes.source import Cursor, Source, Variant
from firthc._scan.genotypes.text import companion, fields, lines


class Bgen(Source):
    def __init__(self, path: Path, sample_file: Path | None) -> None:
        super().__init__(path)
        try:
            with self._open() as reader:
                self.n_samples, self.n_variants = reader.header.nsamples, reader.header.nvariants
                self._has_ids, count, end = reader.header.has_sample_ids, 0, 0
                for variant in reader:
                    count, end = count + 1, variant.next_variant_offset
        except (ValueError, RuntimeError, IndexError, OverflowError, MemoryError) as error:
            raise ValueError(f"{path} is truncated, or is not a BGEN file: {error}") from None
        if count != self.n_variants or end > path.stat().st_size:
            raise ValueError(
                f"{path} is truncated: not all its {self.n_variants:,} variants are whole."
            )
        if sample_file is None and not self._has_ids:
            with contextlib.suppress(FileNotFoundError):
                sample_file = companion(path, ".sample")
        if sample_file is not None:
            super().__init__(path, sample_file)
            if (listed := len(self.samples() or ())) != self.n_samples:
                raise ValueError(
                    f"{sample_file} lists {listed:,} people, but {path} has {self.n_samples:,}."
                )

    def _open(self) -> Any:
        return require("bgen", "genetics").BgenReader(str(self.path), delay_parsing=True)

    def samples(self) -> list[str] | None:
        if self.companions:
            return _sample_file(self.companions[0])
        with self._open() as reader:
            return reader.samples if self._has_ids else None

    def _records(self) -> Iterator[Any]:
        # The reader stays open while its records are held. Its random access would list them all.
        yield from (reader := self._open())
        yield reader

    def each_variant(self) -> Iterator[Variant]:
        with self._open() as reader:
            for each in reader:
                name = each.varid if each.rsid in ("", ".") and each.varid else each.rsid
                other, *effect = each.alleles
                yield Variant(name, each.chrom, each.pos, ",".join(effect), other)

    def _read(self, start: int, stop: int) -> np.ndarray:
        records = self._handle("genotypes", lambda: Cursor(self._records)).take(start, stop)
        out = np.empty((stop - start, self.n_samples), np.float32)
        for row in out:  # a record keeps what it has unpacked, so each is let go
            row[:] = _dosage(records.pop(0))
        return out.T


def _dosage(record: Any) -> np.ndarray:
    """Of all the alleles after the first. A haploid call counts twice, as in PLINK."""
    alleles, ploidy = len(record.alleles), record.ploidy
    if alleles == 2 and (ploidy == 2).all():
        return record.alt_dosage
    if ploidy.max() > 2:
        raise ValueError(f"{record.rsid!r} has more than two sets of chromosomes.")
    chances = record.probabilities
    if record.is_phased:
        first = chances[:, 0] + chances[:, alleles * (ploidy.max() - 1)]
    else:  # the genotypes of alleles 0 and j come in the order 00, 01, 11, 02, 12, 22, ...
        mixed = [j * (j + 1) // 2 for j in range(1, alleles if ploidy.max() == 2 else 0)]
        first = 2 * chances[:, 0] + chances[:, mixed].sum(axis=1)
    return np.where(ploidy == 0, np.nan, 2 - np.where(ploidy == 1, 2 * chances[:, 0], first))


def _sample_file(path: Path) -> list[str]:
    """The IDs are ID_2 if there is such a column, as when PLINK writes it, and else the first."""
    found = list(lines(path))
    if len(found) < 2 or found[1][1].split()[0] != "0":
        raise ValueError(f"{path} is not a .sample file, whose second line begins with 0.")
    header = found[0][1].split()
    place = int(header[1:2] == ["ID_2"])
    return [fields(path, number, line, len(header))[place] for number, line in found[2:]]
