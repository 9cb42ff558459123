"""A small cohort, and its genotypes in each kind of file."""

import bed_reader
import bgen
import numpy as np
import pandas as pd
import pytest
from conftest import variants

import firthc

G, Y, COVARIATES = variants(n=602, count=40)
G = np.where(np.random.default_rng(0).random(G.shape) < 0.02, np.nan, G)
IDS = [f"é{5 * i % len(G)}" for i in range(len(G))]
NAMES = ["."] * 2 + [f"rs{j}" for j in range(2, 40)]
CHROMOSOMES = ["2"] * 25 + ["X"] * 15
OUTCOMES = pd.DataFrame({"FID": 0, "IID": IDS, "ill": Y, "old": Y[::-1]}).sample(
    frac=1, random_state=0
)
TRAITS = pd.DataFrame(COVARIATES, columns=[*"abc"]).assign(IID=IDS)[::-1]


def write(path, values=G, some=slice(None)):
    """The effect allele is T, and the other C."""
    columns, listed = (
        values[:, some],
        list(zip(CHROMOSOMES, range(10, 50), NAMES, strict=True))[some],
    )
    if path.suffix == ".bgen":
        with bgen.BgenWriter(path, len(IDS), IDS) as writer:
            for (chromosome, position, name), g in zip(listed, columns.T, strict=True):
                chances = np.maximum(1 - abs(g[:, None] - np.arange(3)), 0)
                writer.add_variant(
                    name, name, chromosome, position, ["C", "T"], chances, bit_depth=16
                )
    elif path.suffix == ".bed":
        bed_reader.to_bed(path, columns.copy())
        save(path, ".fam", [f"0 {name} 0 0 0 -9" for name in IDS])
        save(path, ".bim", [f"{x}\t{name}\t0\t{at}\tT\tC" for x, at, name in listed])
    else:
        pgenlib = pytest.importorskip("pgenlib")
        with pgenlib.PgenWriter(bytes(path), *columns.shape, False, dosage_present=True) as writer:
            writer.append_dosages_batch(np.nan_to_num(columns.T, nan=-9).copy("C"))
        save(path, ".psam", ["#IID\tSEX", *(f"{name}\tNA" for name in IDS)])
        lines = [f"{x}\t{at}\t{name}\tC\tT" for x, at, name in listed]
        save(path, ".pvar", ["##source=test", "#CHROM\tPOS\tID\tREF\tALT", *lines])
    return path


def save(path, suffix, lines):
    path.with_suffix(suffix).write_bytes(("\n".join(lines) + "\n").encode())


def scan(path, outcomes=OUTCOMES, covariates=TRAITS, **options):
    return firthc.scan(firthc.read_genotypes(path), outcomes, covariates, id="IID", **options)
