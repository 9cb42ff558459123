"""Made-up cohorts in the files that a biobank would supply, and one study of them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import firthc


class Cohort(NamedTuple):
    """Its alleles' frequencies are uniform on the log scale, between the two that it gives."""

    people: int
    variants: int
    outcomes: int
    rarest: float
    commonest: float
    is_imputed: bool = False


COHORTS = {
    "array": Cohort(100_000, 10_000, 1, 0.005, 0.5),
    "imputed": Cohort(50_000, 4_000, 10, 0.002, 0.5, True),
    "phenome": Cohort(50_000, 4_000, 100, 0.002, 0.5),
    "exome": Cohort(200_000, 20_000, 10, 0.00001, 0.002),
}
COVARIATES, MISSING_CALLS, MISSING_OUTCOMES = 10, 0.001, 0.03


def _each_variant(cohort: Cohort, rng: np.random.Generator) -> Iterator[tuple[float, np.ndarray]]:
    for share in rng.random(cohort.variants):
        frequency = cohort.rarest * (cohort.commonest / cohort.rarest) ** share
        counts = np.zeros(cohort.people, np.int8)
        for size in rng.binomial(cohort.people, frequency, 2):
            counts[rng.choice(cohort.people, size, replace=False)] += 1
        yield frequency, counts


def _write_pgen(folder: Path, cohort: Cohort, ids: list[str], rng: np.random.Generator) -> None:
    import pgenlib

    path = os.fsencode(folder / "genotypes.pgen")
    with pgenlib.PgenWriter(path, cohort.people, cohort.variants, False) as writer:
        for _, counts in _each_variant(cohort, rng):
            counts[rng.choice(cohort.people, int(MISSING_CALLS * cohort.people))] = -9
            writer.append_biallelic(counts)
    places = np.arange(1, cohort.variants + 1)
    variants = {
        "#CHROM": 1,
        "POS": places,
        "ID": [f"rs{j}" for j in places],
        "REF": "C",
        "ALT": "T",
    }
    for suffix, table in ("pvar", variants), ("psam", {"#FID": ids, "IID": ids, "SEX": 2}):
        pd.DataFrame(table).to_csv(folder / f"genotypes.{suffix}", sep="\t", index=False)


def _write_bgen(folder: Path, cohort: Cohort, ids: list[str], rng: np.random.Generator) -> None:
    """Some people's calls are in doubt, and more so for a common allele."""
    import bgen

    with bgen.BgenWriter(folder / "genotypes.bgen", cohort.people, ids, "zlib") as writer:
        for j, (frequency, counts) in enumerate(_each_variant(cohort, rng), 1):
            doubt = np.zeros((cohort.people, 1))
            some = rng.random(cohort.people) < 0.02 + frequency / 3
            doubt[some, 0] = rng.beta(1, 12, some.sum())
            chances = (counts[:, None] == range(3)) * (1 - doubt) + doubt * [0.1, 0.9, 0]
            writer.add_variant(f"rs{j}", f"rs{j}", "1", j, ["C", "T"], chances, bit_depth=8)
    people = pd.DataFrame({"ID_1": [0, *ids], "ID_2": [0, *ids], "missing": 0})
    people.to_csv(folder / "genotypes.sample", sep=" ", index=False)


def write(folder: Path, cohort: Cohort, seed: int) -> None:
    """The outcomes have from 0.3% to 5% of events, and depend on the covariates alone."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, ids = np.random.default_rng(seed), [f"p{i}" for i in range(cohort.people)]
    (_write_bgen if cohort.is_imputed else _write_pgen)(folder, cohort, ids, rng)
    shape = cohort.people, cohort.outcomes
    sex = rng.random(cohort.people) < 0.5
    covariates = np.c_[sex, rng.normal(size=(cohort.people, COVARIATES - 1))]
    link = covariates @ rng.normal(0, 0.15, (COVARIATES, cohort.outcomes))
    link += rng.uniform(np.log(0.003), np.log(0.05), cohort.outcomes)
    outcomes = np.where(
        rng.random(shape) < MISSING_OUTCOMES, np.nan, rng.logistic(size=shape) < link
    )
    index = pd.MultiIndex.from_arrays([ids, ids], names=["FID", "IID"])
    for name, values in ("covariate", covariates), ("outcome", outcomes):
        table = pd.DataFrame(values.round(4), index).add_prefix(name)
        table.to_csv(folder / f"{name}s.tsv", sep="\t", na_rep="NA", float_format="%g")


def study(folder: Path, threads: int, share: float = 1, name: str = "firthc") -> None:
    """From the files to a folder of results, as regenie's step 2 does with --firth --approx. With
    a `share`, it stops after so many of the variants."""
    outcomes, covariates = (
        pd.read_csv(folder / f"{name}.tsv", sep="\t") for name in ("outcomes", "covariates")
    )
    genotypes = firthc.read_genotypes(folder / "genotypes")
    if share < 1:
        genotypes = genotypes.select(range(int(share * genotypes.shape[1])))
    options = {"id": "IID", "screen": 0.01, "approx": True, "min_mac": 3, "n_threads": threads}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*saddlepoint", firthc.FirthcWarning)
        firthc.scan_to(folder / name, genotypes, outcomes, covariates, **options)
