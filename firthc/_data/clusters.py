"""Which rows were sampled together, and in which strata."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firthc._base.errors import listing, plural
from firthc._base.typing import Floats, Integers
from firthc._data.columns import Column
from firthc._data.labels import question_levels


@dataclass
class Clusters:
    cluster: Integers  # of each row; -1 if none of its cluster's rows has weight
    stratum: Integers  # of each cluster

    @classmethod
    def of(cls, groups: Column | None, strata: Column | None, weights: Floats | None) -> Clusters:
        """Without groups, each row is its own. A label may stand for a cluster in each stratum."""
        factors = [None if each is None else each.as_factor() for each in (groups, strata)]
        for factor in filter(None, factors):
            question_levels(factor.name, factor.levels(), True)
        rows = len(groups or strata or ())
        group = np.arange(rows) if factors[0] is None else factors[0].values
        size = int(group.max()) + 1
        keys = group + size * (0 if factors[1] is None else factors[1].values)
        known = np.unique(keys if weights is None else keys[weights > 0])
        cluster = np.where(np.isin(keys, known), np.searchsorted(known, keys), -1)
        codes, stratum, counts = np.unique(known // size, return_inverse=True, return_counts=True)
        if factors[1] is None and len(known) < 2:
            raise ValueError("Clustering needs two groups or more.")
        if factors[1] is not None and (counts < 2).any():
            lonely = [(factors[1].labels or [])[code] for code in codes[counts < 2]]
            raise ValueError(
                f"The stratum {listing(lonely)} has only one cluster, so its variance cannot be "
                "estimated. Merge it with a similar stratum."
            )
        return cls(cluster, stratum)

    @property
    def sizes(self) -> Integers:
        """How many clusters each stratum has."""
        return np.bincount(self.stratum)

    @property
    def df(self) -> int:
        return len(self.stratum) - len(self.sizes)

    def strata(self) -> Column | None:
        if len(self.sizes) == 1:
            return None
        return Column("strata", self.stratum[self.cluster], np.zeros(len(self.cluster), bool))

    def __str__(self) -> str:
        strata = f" in {len(self.sizes):,} strata" * (len(self.sizes) > 1)
        return plural(len(self.stratum), "cluster") + strata
