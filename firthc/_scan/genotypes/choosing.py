"""Choose variants by name, position or region."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Integers, Mask
from firthc._data.containers import as_array
from firthc._scan.genotypes.chromosomes import genome_order, plain_name
from firthc._scan.genotypes.source import Variant

_REGION = re.compile(r"([^:]+)(?::(\d+)(?:(-)(\d*))?)?")


def choose(
    each_variant: Callable[[], Iterator[Variant]], count: int, variants: Any, region: Any
) -> Integers:
    if variants is None and region is None:
        raise ValueError("Say which variants to select, or give region=.")
    chosen = np.ones(count, bool) if variants is None else _listed(each_variant, count, variants)
    if region is not None:
        chosen &= _within(each_variant(), [region] if isinstance(region, (str, int)) else region)
    if not chosen.any():
        warn("No variant is selected.", FirthcWarning)
    return np.flatnonzero(chosen)


def _listed(each_variant: Callable[[], Iterator[Variant]], count: int, variants: Any) -> Mask:
    is_unordered = isinstance(variants, Iterable) and not hasattr(variants, "__getitem__")
    given = np.atleast_1d(as_array(list(variants) if is_unordered else variants, "variants"))
    if given.dtype == object and not any(isinstance(x, str) for x in given.flat):
        given = np.array(given.tolist())
    chosen = np.zeros(count, bool)
    if given.ndim != 1 or (len(given) and given.dtype.kind not in "biuOUT"):
        raise ValueError("The variants must be one list of names, positions or booleans.")
    if given.dtype == bool:
        if len(given) != count:
            raise ValueError(f"There are {len(given):,} booleans, but {count:,} variants.")
        return given.copy()
    if given.dtype.kind in "iu":
        if len(outside := given[(given < -count) | (given >= count)]):
            raise ValueError(f"Of {count:,} variants, none is at position {listing(outside)}.")
        chosen[given] = True
        return chosen
    wanted = dict.fromkeys(given.tolist(), False)
    for j, variant in enumerate(each_variant()):
        if variant.name in wanted:
            chosen[j] = wanted[variant.name] = True
    if absent := [name for name, is_found in wanted.items() if not is_found]:
        raise ValueError(f"There is no variant {listing(absent)}.")
    return chosen


def _within(variants: Iterator[Variant], regions: Iterable[Any]) -> Mask:
    ranges: dict[str, list[tuple[int, float]]] = {}
    for region in regions:
        if not (found := _REGION.fullmatch(re.sub(r"[,\s]", "", str(region)))):
            raise ValueError(f"A region is written as 'chr3' or '2:5,000-9,000', not {region!r}.")
        chromosome, start, dash, stop = found.groups()
        last = float(stop or math.inf) if dash or not start else int(start)
        if last < int(start or 0):
            raise ValueError(f"The region {region!r} ends before it begins.")
        ranges.setdefault(plain_name(chromosome), []).append((int(start or 0), last))
    present: set[str] = set()

    @functools.cache
    def ranges_of(chromosome: str) -> list[tuple[int, float]]:
        present.add(name := plain_name(chromosome))
        return ranges.get(name, [])

    inside = np.fromiter(
        (any(a <= x.position <= b for a, b in ranges_of(x.chromosome)) for x in variants), bool
    )
    if absent := [name for name in ranges if name not in present]:
        raise ValueError(
            f"No variant is on chromosome {listing(absent)}. They are on "
            f"{listing(sorted(present, key=genome_order), 30)}."
        )
    return inside
