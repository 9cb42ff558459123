"""Choosing variants, masks, predictions from step 1, conditioning, codings and filters."""

import gzip
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cohorts import COVARIATES, IDS, OUTCOMES, TRAITS, G, Y, write
from numpy.testing import assert_allclose, assert_array_equal

import firthc
from firthc._scan.genotypes.source import Source

BOTH = np.c_[Y, Y[::-1]]
# For each outcome, chromosome and person.
PREDICTIONS = np.random.default_rng(0).normal(0, 0.5, (2, 23, len(Y))).round(4)


@pytest.fixture(params=["bed", "pgen", "bgen"])
def genotypes(request, tmp_path):
    cuts = {"a": np.s_[:20], "b": np.s_[20:]}
    return firthc.read_genotypes(
        [write(tmp_path / f"{name}.{request.param}", G, some) for name, some in cuts.items()]
    )


def scan(genotypes, **options):
    return firthc.scan(genotypes, OUTCOMES, TRAITS, id="IID", **options)


def assert_same_fits(found, expected):
    assert_array_equal([found.status, found.n], [expected.status, expected.n])
    assert_allclose([found.beta, found.statistic], [expected.beta, expected.statistic], atol=2e-5)


def test_selecting(genotypes):
    for chosen, places in [
        (genotypes.select(["rs30", "rs7", "rs30"]), [7, 30]),
        (genotypes.select(pd.Series(["."])), [0, 1]),
        (genotypes.select({-1, 3}), [3, 39]),
        (genotypes.select(np.arange(40) % 19 == 0), [0, 19, 38]),
        (genotypes.select(region="chrX"), range(25, 40)),
        (genotypes.select(region=["02:28-3,1", "X:49", "2:34-"]), [18, 19, 20, 21, 24, 39]),
        (genotypes.select(range(20, 30), region="2").select([0, 4]), [20, 24]),
    ]:
        opened, places = pickle.loads(pickle.dumps(chosen)), list(places)
        assert_array_equal(opened.variants.position, np.add(places, 10))
        assert_same_fits(scan(opened), firthc.scan(G[:, places], BOTH, COVARIATES))


def test_a_region_reads_only_its_own_genotypes(genotypes, monkeypatch):
    asked, read = [], Source.read
    monkeypatch.setattr(Source, "read", lambda file, x: asked.extend(x) or read(file, x))
    scan(genotypes.select(region="X:40-42"))
    assert asked == [10, 11, 12]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.select(["rs7", "rs99"]), "no variant 'rs99'"),
        (lambda g: g.select([40]), "none is at position 40"),
        (lambda g: g.select([True]), "1 booleans, but 40"),
        (lambda g: g.select([1.5]), "names, positions or booleans"),
        (lambda g: g.select(region="7"), "on chromosome '7'. They are on '2', 'X'"),
        (lambda g: g.select(region="2:9-5"), "ends before"),
        (lambda g: g.select(region="2:a"), "is written as"),
        (lambda g: g.collapse({"gene": ["rs99"]}), "None of the sets' variants"),
        (lambda g: g.collapse({"gene": ["."]}), "Several variants are called '.'"),
        (lambda g: g.collapse({"gene": ["rs7"]}, 5), "max_frequency"),
        (lambda g: scan(g, condition="rs99"), "no variant 'rs99'"),
        (lambda g: scan(g, condition=["."]), "Several variants"),
        (lambda g: scan(g, coding="dominance"), "coding must be"),
        (lambda g: scan(g, min_frequency=5), "from 0 to 0.5"),
        (lambda g: firthc.scan(3 * G, Y, min_mac=2), "min_mac= is for allele counts"),
        (lambda g: firthc.scan(G[:, [30, 30]], Y, condition=[0, 1]), "In condition=, 1 is"),
    ],
)
def test_mistakes_are_named(tmp_path, call, message):
    with pytest.raises(ValueError, match=message):
        call(firthc.read_genotypes(write(tmp_path / "cohort.bed")))


@pytest.mark.parametrize("wrap", [dict, pd.DataFrame, pl.DataFrame])
def test_masks(genotypes, wrap):
    members = {"late": [30, 12, 25], "early": [*range(2, 23)], "common": [39]}
    sets = {name: [f"rs{j}" for j in each] for name, each in members.items()}
    if wrap is not dict:
        pairs = [(name, variant) for name, each in sets.items() for variant in each]
        sets = wrap(dict(zip(["set", "variant"], zip(*pairs, strict=True), strict=True)))
    masks = pickle.loads(pickle.dumps(genotypes.collapse(sets, max_frequency=0.1)))
    rare = [[j for j in each if np.nanmean(G[:, j]) <= 0.2] for each in members.values()]
    assert not rare[2]
    expected = np.transpose([np.fmax.reduce(G[:, x], 1) if x else 0 * Y for x in rare])
    assert_array_equal(masks[:, :], expected)
    found = scan(masks)
    assert_same_fits(found, firthc.scan(expected, BOTH, COVARIATES))
    assert [found.exposure[0], found.chromosome[0], found.position[0]] == ["late", "X", 40]
    assert masks.select(region="2").variants.name.tolist() == ["early"]
    with pytest.warns(firthc.FirthcWarning, match="lack 1 variant.*'rs99'"):
        assert genotypes.collapse({"a": ["rs5"], "b": ["rs99"]}).shape[1] == 1


def test_conditioning_on_a_variant_that_is_not_selected(genotypes):
    filled = np.nan_to_num(G[:, [36, 38]], nan=np.nanmean(G[:, [36, 38]], axis=0))
    expected = firthc.scan(G[:, 20:37], BOTH, np.c_[COVARIATES, filled])
    assert expected.status[16] == "aliased"
    assert_same_fits(scan(genotypes.select(range(20, 37)), condition=["rs38", "rs36"]), expected)
    frame = pd.DataFrame(G[:, 20:39]).add_prefix("v")
    found = firthc.scan(frame, Y, COVARIATES, condition=["v16", "v18"])
    assert_allclose(found.beta[:17], expected.beta[:17], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"screen": 0.1, "approx": True}])
def test_codings_count_alleles_as_given_and_carriers_as_coded(options):
    counts = np.c_[G, 2 - G]
    plain = firthc.scan(counts, Y, COVARIATES, **options)
    for coding, least in ("dominant", 1), ("recessive", 2):
        found = firthc.scan(counts, Y, COVARIATES, coding=coding, **options)
        expected = firthc.scan((counts >= least) + 0 * counts, Y, COVARIATES, **options)
        assert_same_fits(found, expected)
        assert_array_equal([found.n_carriers, found.mac], [expected.n_carriers, plain.mac])


def test_filters():
    dosages = np.nanmean(G, axis=0) + (G - np.nanmean(G, axis=0)) * np.tile([1, 0.5], 20)
    known = np.arange(len(Y)) % 7 > 0
    y, frequency = np.where(known, Y, np.nan), np.nanmean(dosages[known], axis=0) / 2
    table = firthc.scan(np.c_[dosages, 2 - dosages], y, min_mac=8.1, min_info=0.4)
    with np.errstate(invalid="ignore"):
        info = np.nanvar(dosages[known], axis=0) / (2 * frequency * (1 - frequency))
    mac = np.nansum(dosages[known], axis=0)
    assert_allclose([table.mac, table.info], np.tile([mac, info], 2), atol=1e-8)
    expected = np.select([mac < 8.1, info < 0.4], ["too_rare", "low_info"], "ok")
    assert_array_equal(table.status, np.tile(expected, 2))
    assert len(set(expected)) == 3
    assert_array_equal(
        firthc.scan(dosages, y, min_frequency=0.05).status == "ok", frequency >= 0.05
    )


@pytest.fixture
def loco(tmp_path):
    """As regenie writes them, in another order, but moved since."""
    for name, predictions in zip(("ill", "old"), PREDICTIONS, strict=True):
        table = pd.DataFrame(predictions, range(1, 24), [f"0_{x}" for x in IDS]).iloc[:, ::-1]
        text = table.to_csv(sep=" ", index_label="FID_IID", lineterminator=" \n")
        (tmp_path / f"{name}.loco.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "step1.list").write_text("old /gone/my study/old.loco.gz\r\nill ill.loco.gz\n")
    return firthc.read_loco(tmp_path / "step1.list")


@pytest.mark.parametrize("options", [{}, {"screen": 0.2, "approx": True, "test": "saddlepoint"}])
def test_each_variant_gets_the_prediction_without_its_chromosome(
    genotypes, loco, options, tmp_path
):
    with ThreadPoolExecutor(2) as pool:
        more = {"id": "IID", "executor": pool, "block_size": 7, **options}
        stored = firthc.scan_to(tmp_path / "out", genotypes, OUTCOMES, TRAITS, offset=loco, **more)
    found = scan(genotypes, offset=pickle.loads(pickle.dumps(loco)), **options)
    assert_array_equal(stored.read().beta, found.beta)
    for name, row, some in ("2", 1, np.s_[:25]), ("X", 22, np.s_[25:]):
        expected = firthc.scan(
            G[:, some], BOTH, COVARIATES, offset=PREDICTIONS[:, row].T, **options
        )
        assert_same_fits(found.where(chromosome=name), expected)


def test_predictions_that_do_not_fit_the_study(genotypes, loco):
    def rewrite(old, new):
        text = gzip.decompress(content).decode()
        assert old in text
        loco.files["ill"].write_bytes(gzip.compress(text.replace(old, new).encode()))

    content = loco.files["ill"].read_bytes()
    with pytest.raises(ValueError, match="no predictions for the outcome 'gout'"):
        firthc.scan(genotypes, OUTCOMES.rename(columns={"old": "gout"}), id="IID", offset=loco)
    with pytest.raises(ValueError, match="each exposure's chromosome"):
        firthc.scan(G, Y, offset=loco)
    for old, new, message in [
        ("0_é", "0_a", "none of the genotypes' people"),
        ("\n2 ", "\n24 ", "no predictions for chromosome '2'"),
        ("\n23 ", "\n22 ", "no predictions for chromosome 'X'"),
        ("\n23 ", "\n23 0 ", "603 predictions for chromosome X"),
    ]:
        rewrite(old, new)
        with pytest.raises(ValueError, match=message):
            scan(genotypes, offset=loco)
    rewrite(" 0_é0 ", " 0_other ")
    with pytest.warns(firthc.FirthcWarning, match="no prediction.*1 for 'ill'"):
        assert_array_equal(scan(genotypes, offset=loco).n[:40], np.isfinite(G[1:]).sum(axis=0))
