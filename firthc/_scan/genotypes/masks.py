"""Burden masks: a set of rare variants as one, as in Mbatchou et al. (2021)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import FirthcWarning, listing, plural, warn
from firthc._base.typing import Integers
from firthc._data.containers import is_frame
from firthc._data.tables import Frame
from firthc._scan.genotypes.source import Exposure, Variant


class Mask(NamedTuple):
    variant: Variant  # what it is reported as
    members: Integers  # their places among the files' variants
    max_frequency: float


def define_masks(
    sets: Any, variants: Iterable[tuple[int, Variant]], max_frequency: float
) -> list[Mask]:
    """In the order in which the sets are first named."""
    if isinstance(max_frequency, bool) or not 0 < max_frequency <= 1:
        raise ValueError(f"max_frequency is an allele's, such as 0.01, not {max_frequency!r}.")
    names = _read_sets(sets)
    found: dict[str, list[tuple[int, Variant]]] = {x: [] for each in names.values() for x in each}
    for place, variant in variants:
        if variant.name in found:
            found[variant.name].append((place, variant))
    if repeated := [name for name, each in found.items() if len(each) > 1]:
        raise ValueError(
            f"Several variants are called {listing(repeated)}. Give each its own name."
        )
    masks = []
    for name, listed in names.items():
        if members := [x for each in listed for x in found[each]]:
            first = members[0][1]._replace(name=name, effect_allele="mask", other_allele="ref")
            masks.append(Mask(first, np.unique([x for x, _ in members]), float(max_frequency)))
    absent = [name for name, each in found.items() if not each]
    if not masks:
        raise ValueError(f"None of the sets' variants is among the genotypes: {listing(absent)}.")
    if absent or len(masks) < len(names):
        empty = f" So is each set that has no others, {len(names) - len(masks):,} in all."
        warn(
            f"The genotypes lack {plural(len(absent), 'variant')} of the sets, which are left out: "
            f"{listing(absent)}.{empty * (len(masks) < len(names))}",
            FirthcWarning,
        )
    return masks


def _read_sets(sets: Any) -> dict[str, list[str]]:
    if isinstance(sets, Mapping) and set(sets) != {"set", "variant"}:
        return {
            str(name): [each] if isinstance(each, str) else list(map(str, each))
            for name, each in sets.items()
        }
    if not is_frame(sets):
        raise ValueError("The sets must be a frame with `set` and `variant`, or a dict of lists.")
    columns = Frame(sets).columns(["set", "variant"])
    if gaps := [column.name for column in columns if column.missing.any()]:
        raise ValueError(f"The sets have missing values in {listing(gaps)}.")
    names: dict[str, list[str]] = {}
    for name, variant in zip(*(column.as_factor().objects() for column in columns), strict=True):
        names.setdefault(str(name), []).append(str(variant))
    return names


def burden(variants: Iterable[Exposure], people: int, max_frequency: float) -> Exposure:
    """Each person's largest count among the rare ones. A sparse variant's rest is zero."""
    largest, rare, gaps = np.zeros(people, np.float32), 0, np.zeros(people, np.int32)
    for variant in variants:
        places = np.flatnonzero(variant.values != 0)
        values = variant._replace(values=variant.values[places]).numbers()
        rows, missing = (
            places if variant.people is None else variant.people[places],
            np.isnan(values),
        )
        called = people - np.count_nonzero(missing)
        if called and np.nansum(values, dtype=float) / (2 * called) <= max_frequency:
            largest[rows] = np.fmax(largest[rows], values)
            gaps[rows[missing]] += 1
            rare += 1
    largest[gaps == max(rare, 1)] = np.nan
    return Exposure(largest)
