"""Genotype files, and people matched by ID."""

import gzip
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import bgen
import numpy as np
import pandas as pd
import polars as pl
import psutil
import pytest
from cohorts import COVARIATES, IDS, NAMES, OUTCOMES, TRAITS, G, Y, save, scan, write
from numpy.testing import assert_allclose, assert_array_equal

import firthc

EXPECTED = firthc.scan(G, np.c_[Y, Y[::-1]], COVARIATES)


@pytest.fixture(params=["bed", "pgen", "bgen"])
def path(request, tmp_path):
    return write(tmp_path / f"cohort.{request.param}")


@pytest.fixture
def bed(tmp_path):
    return write(tmp_path / "cohort.bed")


def test_what_a_file_holds(path):
    genotypes = firthc.read_genotypes(path)
    assert (genotypes.shape, genotypes.samples.tolist()) == (G.shape, IDS)
    assert genotypes.variants.name.tolist() == NAMES
    assert [x[-1] for x in genotypes.variants.to_dict().values()] == ["rs39", "X", 49, "T", "C"]
    for index in [
        np.s_[:, 30:35],
        np.s_[:, :4],
        np.s_[5:9, -1],
        np.s_[3, [9, 2, 9]],
        np.s_[:, 4:4],
    ]:
        assert_array_equal(genotypes[index], G[index])
    stored = pickle.dumps(genotypes)
    assert len(stored) < 1500
    assert_array_equal(pickle.loads(stored)[:, :], G)


def test_a_scan_matches_people_by_id_in_any_threads(path):
    with ThreadPoolExecutor(6) as pool:
        table = scan(path, executor=pool, block_size=1)
    assert_allclose([table.beta, table.pvalue], [EXPECTED.beta, EXPECTED.pvalue], atol=1e-6)
    assert_allclose(table.frequency, np.tile(np.nanmean(G, axis=0) / 2, 2))
    assert table.exposure.tolist() == NAMES * 2


@pytest.mark.parametrize("suffix", ["pgen", "bgen"])
def test_dosages(tmp_path, suffix):
    dosages = abs(G - np.random.default_rng(0).uniform(0, 0.3, G.shape))
    table = scan(write(tmp_path / f"dosages.{suffix}", dosages)).where(outcome="ill")
    assert_allclose(table.beta, firthc.scan(dosages, Y, COVARIATES).beta, atol=2e-3)
    assert_array_equal(table.n_carriers, EXPECTED.n_carriers[:40])


def test_a_list_of_files(tmp_path):
    cuts = {"a.bed": np.s_[:7], "b.bgen": np.s_[7:25], "c.pgen": np.s_[25:]}
    paths = [write(tmp_path / name, G, some) for name, some in cuts.items()]
    assert_allclose(scan(paths, block_size=10).beta, EXPECTED.beta, atol=1e-6)
    save(paths[0], ".fam", [f"0 {name} 0 0 0 -9" for name in IDS[::-1]])
    with pytest.raises(ValueError, match="same people, in the same order"):
        firthc.read_genotypes(paths)


def test_further_alleles_count_together_and_haploid_calls_twice(tmp_path):
    with bgen.BgenWriter(tmp_path / "x.bgen", 3) as writer:
        three = np.eye(6)[[0, 3, 4]]  # CC, CG and TG
        writer.add_variant("a", "a", "X", 1, ["C", "T", "G"], three)
        mixed = np.array([[0, 1, np.nan], [1, 0, np.nan], [0, 1, 0]])
        writer.add_variant("b", "b", "X", 2, ["C", "T"], mixed, ploidy=np.uint8([1, 1, 2]))
    save(tmp_path / "x.bgen", ".sample", ["ID_1 ID_2 missing", "0 0 0", "f p 0", "f q 0", "f r 0"])
    found = firthc.read_genotypes(tmp_path / "x.bgen")
    assert (found[:, :].T.tolist(), found.samples.tolist()) == ([[0, 1, 2], [2, 0, 1]], [*"pqr"])
    pgenlib = pytest.importorskip("pgenlib")
    with pgenlib.PgenWriter(bytes(tmp_path / "y.pgen"), 3, 1, False, allele_ct_limit=3) as writer:
        writer.append_alleles(np.int32([0, 0, 0, 2, 1, 2]), allele_ct=3)
    save(tmp_path / "y.pgen", ".psam", ["#FID IID", "f p", "f q", "f r"])
    save(tmp_path / "y.pgen", ".pvar", ["#CHROM POS ID REF ALT", "X 1 a C T,G"])
    assert firthc.read_genotypes(tmp_path / "y")[:, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: (text.replace("\t", "  ") + "\n\n").encode("utf-16"),
        lambda text: text.replace(" ", "\t").rstrip().encode("cp1252"),
    ],
)
def test_companion_files_as_editors_save_them(bed, resave):
    for companion in map(bed.with_suffix, (".fam", ".bim")):
        companion.write_bytes(resave(companion.read_text(encoding="utf-8")))
    genotypes = firthc.read_genotypes(bed)
    assert genotypes.samples.tolist() == IDS
    assert genotypes.variants.chromosome[0] == "2"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_long_companion_keeps_its_lines_and_their_numbers(tmp_path, ending):
    path, ids = tmp_path / "long.bed", [*(f"p{i}" for i in range(19_999)), "Zoë"]
    path.write_bytes(b"\x6c\x1b\x01" + bytes(5000))
    save(path, ".bim", ["1 a 0 1 T C"])
    lines = ["# people", "", *(f"0 {name} 0 0 0 -9" for name in ids)]
    path.with_suffix(".fam").write_bytes(ending.join(lines).encode("cp1252"))
    assert firthc.read_genotypes(path).samples.tolist() == ids
    lines[15_000] = "0 short"
    path.with_suffix(".fam").write_bytes(ending.join(lines).encode("cp1252"))
    with pytest.raises(ValueError, match="Line 15,001"):
        len(firthc.read_genotypes(path).samples)


@pytest.mark.parametrize("kept", [2, 0.5, -3])
def test_a_truncated_file_is_refused(path, kept):
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content)) if kept == 0.5 else kept])
    with pytest.raises(ValueError, match=path.name):
        firthc.read_genotypes(path)


@pytest.mark.parametrize("suffix", [".fam", ".bim", ".psam", ".pvar"])
def test_a_companion_that_lacks_a_line_is_refused(tmp_path, suffix):
    path = write(tmp_path / ("cohort.bed" if suffix in (".fam", ".bim") else "cohort.pgen"))
    save(path, suffix, path.with_suffix(suffix).read_text(encoding="utf-8").splitlines()[:-1])
    with pytest.raises(ValueError, match=f"does not go with its companions.*cohort{suffix}"):
        firthc.read_genotypes(path)


def test_those_who_are_not_in_every_table_are_counted(bed):
    strangers = pd.concat([OUTCOMES, OUTCOMES[:2].assign(IID=["x", None])])
    with pytest.warns(firthc.FirthcWarning, match="597 people were matched.*7 of the outcomes"):
        table = scan(bed, pl.from_pandas(strangers), TRAITS[:-5].set_index("IID"))
    assert table.left_out == {"exposures": 5, "outcomes": 7, "covariates": 0}
    assert_allclose(table.beta[:40], firthc.scan(G[5:], Y[5:], COVARIATES[5:]).beta, atol=1e-6)


def test_numbers_are_ids_too():
    exposures = pd.DataFrame(G[:, -4:]).assign(key=np.arange(602).astype(str))
    outcomes = pd.DataFrame({"key": np.arange(602.0), "y": Y})[::-1]
    assert_allclose(firthc.scan(exposures, outcomes, id="key").beta, firthc.scan(G[:, -4:], Y).beta)


def test_an_offset_is_matched_too(bed):
    scores = pd.DataFrame({"IID": IDS, "old": np.cos(range(602)), "ill": np.sin(range(602))})
    expected = firthc.scan(G, np.c_[Y, Y[::-1]], COVARIATES, offset=scores[["ill", "old"]].values)
    assert_allclose(scan(bed, offset=scores[::-1]).beta, expected.beta, atol=1e-6)
    traits = TRAITS.assign(score=scores.ill)
    for covariates, offset in [(traits, "score"), (TRAITS, traits.score)]:
        found = scan(bed, OUTCOMES.drop(columns="old"), covariates, offset=offset)
        assert_allclose(found.beta, expected.beta[:40], atol=1e-6)


def test_doubtful_matches_are_refused(bed):
    genotypes = firthc.read_genotypes(bed)
    for outcomes, options, message in [
        (OUTCOMES.assign(IID=range(602)), {"id": "IID"}, "No 'IID' is in every table"),
        (OUTCOMES.replace("é1", "é2"), {"id": "IID"}, "duplicate values of 'IID': 'é2'"),
        (OUTCOMES, {"id": "eid"}, "outcomes must say whose"),
        (OUTCOMES, {"id": "IID", "offset": np.zeros(602)}, "offset must say whose"),
        (OUTCOMES, {}, "with id='IID'"),
    ]:
        with pytest.raises(ValueError, match=message):
            firthc.scan(genotypes, outcomes, **options)
    with pytest.warns(firthc.FirthcWarning, match="by position"):
        firthc.scan(genotypes, OUTCOMES.ill)


def test_gwas_ssf(bed, tmp_path):
    table, path = scan(bed, min_carriers=3), tmp_path / "ill.tsv.gz"
    with pytest.raises(ValueError, match="Choose one of the outcomes"):
        table.write_ssf(path)
    table.neg_log10_p[39], table.chromosome[38] = 400.5, "0"
    with pytest.warns(firthc.FirthcWarning, match="1 variants are left out"):
        table.write_ssf(path, "ill")
    found, own = (
        pd.read_csv(path, sep="\t", na_values="#NA"),
        table.where(outcome="ill", status="ok"),
    )
    assert len(found) == len(own) - 1 < 39
    assert_allclose(
        found[["beta", "standard_error", "p_value"]][:-1].T,
        [own.beta[:-2], own.se_lrt[:-2], own.pvalue[:-2]],
    )
    last = gzip.decompress(path.read_bytes()).decode().splitlines()[-1].split("\t")
    assert last[:4] + last[7:9] == ["23", "49", "T", "C", "3.16228e-401", "rs39"]
    assert last[10:] == ["23_49_C_T", "firth", "rs39"]


@pytest.mark.parametrize(
    ("names", "options", "numbers"),
    [
        (["chr1", "X", "XY", "Y", "MT"], {}, [1, 23, 23, 24, 25]),
        (["1", "23", "24", "25", "26"], {"autosomes": 22}, [1, 23, 24, 23, 25]),
        (["1", "25", "26", "29", "X"], {}, [1, 25, 26, 29, 30]),
        (["25", "25", "26", "26", "X"], {"autosomes": 29}, [25, 25, 26, 26, 30]),
    ],
)
def test_gwas_ssf_numbers_the_chromosomes_of_any_species(bed, tmp_path, names, options, numbers):
    table = firthc.scan(firthc.read_genotypes(bed).select(range(35, 40)), Y)
    table._columns["chromosome"] = np.array(names)
    table.write_ssf(tmp_path / "out.tsv", **options)
    assert pd.read_csv(tmp_path / "out.tsv", sep="\t").chromosome.tolist() == numbers
    table._columns["chromosome"] = np.array(["25"] * 5)
    with pytest.warns(firthc.FirthcWarning, match="autosomes=22"):
        table.write_ssf(tmp_path / "out.tsv")


@pytest.mark.parametrize("code", [0, -9])
def test_an_outcomes_missing_code_never_touches_genotypes(path, code):
    known = np.arange(len(Y)) % 9 > 0
    coded, expected = np.where(known, Y + 1, code), firthc.scan(G[known], Y[known])
    found = firthc.scan(firthc.read_genotypes(path), coded, missing_value=code)
    assert_allclose([found.n, found.beta], [expected.n, expected.beta], atol=1e-6)
    counts = np.nan_to_num(G, nan=-127).astype(np.int8)
    with (
        pytest.warns(firthc.FirthcWarning, match="not for the exp") if code == 0 else nullcontext()
    ):
        assert_array_equal(firthc.scan(counts, coded, missing_value=code).n, expected.n)


def test_codes_among_the_covariates(bed):
    gaps = np.arange(len(Y)) % 9 == 0
    coded, expected = (TRAITS.assign(a=TRAITS.a.mask(gaps, x)) for x in (-9, np.nan))
    with pytest.warns(firthc.FirthcWarning, match="'a' has the value -9"):
        scan(bed, covariates=coded)
    assert_array_equal(
        scan(bed, covariates=coded, missing_value=-9).beta, scan(bed, covariates=expected).beta
    )
    assert set(scan(bed, covariates=TRAITS.assign(a=np.arange(602) % 41 - 20)).n) <= set(EXPECTED.n)
    with pytest.warns(firthc.FirthcWarning, match="'ill' is also a covariate"):
        scan(bed, covariates=TRAITS.assign(sick=pd.Series(1 - Y)))


@pytest.mark.parametrize("header", ["FID IID PAT MAT SEX Y", "V1 V2 V3 V4 V5 V6", "0 1 2 3 4 5"])
def test_a_header_in_a_fam_file_is_refused(bed, header):
    save(bed, ".fam", [header, *bed.with_suffix(".fam").read_text("utf-8").splitlines()])
    with pytest.raises(ValueError, match=r"cohort\.fam looks like a header"):
        firthc.read_genotypes(bed)


def test_a_sample_file_may_rename_people_but_not_reorder_them(tmp_path):
    path = write(tmp_path / "cohort.bgen")

    def read(ids):
        save(path, ".sample", ["ID_1 ID_2", "0 0", *(f"0 {name}" for name in ids)])
        return firthc.read_genotypes(path, sample_file=path.with_suffix(".sample"))

    assert read(range(602)).samples[5] == "5"
    with pytest.raises(ValueError, match="another order"):
        read([*IDS[:-2], IDS[-1], IDS[-2]])


def test_families_tell_people_apart(bed):
    keys = {"FID": [f"f{i // 2}" for i in range(602)], "IID": [1, 2] * 301}
    save(bed, ".fam", [f"{x} {y}\t0 0 0 -9 more" for x, y in zip(*keys.values(), strict=True)])
    genotypes, outcomes = firthc.read_genotypes(bed), pd.DataFrame({**keys, "ill": Y})[::-1]
    found = firthc.scan(genotypes, outcomes, id=["IID", "FID"])
    assert_array_equal(found.beta, firthc.scan(G, Y).beta)
    for id in keys:
        with pytest.raises(ValueError, match=f"duplicate values of '{id}'"):
            firthc.scan(genotypes, outcomes, id=id)


@pytest.mark.parametrize("compression", [None, "zlib", "zstd"])
@pytest.mark.parametrize(("bits", "phased"), [(8, 0), (8, 1), (1, 0), (3, 1), (13, 0), (32, 0)])
def test_bgen_layouts_read_as_the_bgen_package_has_them(tmp_path, compression, bits, phased):
    rng, path = np.random.default_rng(bits), tmp_path / "José.bgen"
    chances = rng.dirichlet([1] * (3 - phased), (50, 1 + phased)).reshape(50, -1)
    chances[7] = np.nan
    with bgen.BgenWriter(tmp_path / "x.bgen", 50, compression=compression) as writer:
        writer.add_variant("a", "a", "1", 1, ["C", "T"], chances, phased=phased, bit_depth=bits)
    with bgen.BgenReader(tmp_path / "x.bgen") as reader:
        stored = next(reader).probabilities
    expected = stored @ ([0, 1, 0, 1] if phased else [0, 1, 2])
    (tmp_path / "x.bgen").rename(path)
    assert_allclose(firthc.read_genotypes(path)[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_bgen_version_1_1(tmp_path, compression):
    chances = np.array([[1, 0, 0], [0.25, 0.5, 0.25], [np.nan] * 3, [0, 0.5, 0.5]])
    with bgen.BgenWriter(tmp_path / "x.bgen", 4, compression=compression, layout=1) as writer:
        for name in "ab":
            writer.add_variant(name, name, "1", 1, ["C", "T"], chances)
    assert_array_equal(firthc.read_genotypes(tmp_path / "x.bgen")[:, 1], [0, 1, np.nan, 1.5])


@pytest.mark.parametrize("has_dosages", [False, True])
def test_variants_that_a_pgen_file_stores_as_lists(tmp_path, has_dosages):
    rng, path = np.random.default_rng(0), tmp_path / "cohort.pgen"
    values = rng.choice([0, 1, 2, 0.25 * has_dosages, np.nan], G.shape, p=[0.97, *[0.0075] * 4])
    values[:, ::5] = 2 - values[:, ::5]
    write(path, values)
    if not has_dosages:
        pgenlib = pytest.importorskip("pgenlib")
        with pgenlib.PgenWriter(bytes(path), *G.shape, False) as writer:
            writer.append_biallelic_batch(np.nan_to_num(values.T, nan=-9).astype("i1", "C"))
    genotypes = firthc.read_genotypes(path)
    assert sum(each.people is not None for each in genotypes._read()) > 20
    assert_array_equal(genotypes[:, :], values)
    assert_array_equal(firthc.scan(genotypes, Y).beta, firthc.scan(values, Y).beta)


def test_files_are_closed(path):
    def is_open():
        return any(x.path.startswith(str(path.parent)) for x in psutil.Process().open_files())

    with firthc.read_genotypes(path) as genotypes:
        firthc.scan(genotypes, Y)
    assert not is_open()
    assert len(firthc.scan(genotypes, Y)) == 40
    del genotypes
    assert not is_open()


def test_a_pgen_file_says_what_windows_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    (tmp_path / "cohort.pgen").touch()
    with pytest.raises(ImportError, match="no wheel for Windows"):
        firthc.read_genotypes(tmp_path / "cohort.pgen")


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")
def test_an_open_target_is_refused_before_anything_is_written(bed, tmp_path, monkeypatch):
    table = scan(bed)
    monkeypatch.delattr("firthc._scan.ssf._rows")
    with (tmp_path / "out.tsv").open("w"), pytest.raises(PermissionError, match="close it"):
        table.write_ssf(tmp_path / "out.tsv", "ill")
