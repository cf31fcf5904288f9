"""What GT, PL and AD say of each possible genotype."""

from dataclasses import replace

import numpy as np
import pytest

import hapweave
from hapweave.methods.likelihoods.genotypes import genotype_weights, possible_genotypes
from hapweave.methods.likelihoods.sites import SiteEvidence
from hapweave.model import Fragments, Genotypes, Sites, SiteTable
from support import write_vcf


def weights(tmp_path, cell, *, regenotype):
    vcf = write_vcf(tmp_path / "in.vcf", {"plant": [cell, "0/0/0/1"]}, keys="GT:AD:PL")
    ((genotypes, _),) = hapweave.read_vcf(vcf)
    return genotype_weights(genotypes, 0, regenotype=regenotype)[1][:5].tolist()


def test_genotypes_come_in_the_order_of_pl():
    listed = ["".join(map(str, row)) for row in possible_genotypes(3, 3)]
    assert listed == ["000", "001", "011", "111", "002", "012", "112", "022", "122", "222"]


@pytest.mark.parametrize(
    ("cell", "regenotype", "expected"),
    [
        ("0/0/1/1:.:30,0,10,20,40", False, [0, 0, 1, 0, 0]),
        ("0/0/1/1:.:30,0,10,20,40", True, [1e-3, 1, 0.1, 0.01, 1e-4]),
        ("./0/1/1", False, [0, 0, 1, 1, 0]),
        ("./././1:.:0,10,20,30,40", False, [0, 1, 0.1, 0.01, 1e-3]),
        ("0/0/0/1", True, [0.01, 1, 0.01, 1e-4, 1e-6]),
        ("./.", True, [1] * 5),
    ],
)
def test_calls_and_likelihoods(tmp_path, cell, regenotype, expected):
    assert weights(tmp_path, cell, regenotype=regenotype) == pytest.approx(expected, rel=1e-4)


def test_depths_stand_in_for_likelihoods(tmp_path):
    found = weights(tmp_path, "./././.:10,30", regenotype=True)
    assert sorted(range(5), key=found.__getitem__)[-2:] == [2, 3]


def plain_weights(call, depths, phreds, n_alleles, *, regenotype):
    copies = np.array([np.bincount(row, minlength=n_alleles) for row in possible_genotypes(len(call), n_alleles)])
    distance = np.maximum(np.bincount(call[call >= 0], minlength=n_alleles) - copies, 0).sum(axis=1)

    def fits(ref_bias):
        shares = copies * np.r_[ref_bias, np.ones(n_alleles - 1)]
        shares = 0.99 * shares / shares.sum(axis=1, keepdims=True) + 0.01 / n_alleles
        return shares ** (depths / (1 + depths.sum() / 250))

    found = 0.01**distance
    if phreds.min() >= 0 and phreds.any():
        found = 10 ** (-phreds / 10)
    elif depths.min() >= 0 and depths.any():
        even, *biased = (fits(bias).prod(axis=1) for bias in (1, 2, 0.5))
        as_called = (distance == 0) & (call.min() >= 0)
        found = np.maximum(even, 0.05 * np.maximum(*biased) * as_called) * 0.1**distance
    found = np.maximum(found / found.max(), 1e-7) * (regenotype | (distance == 0))
    return found / found.max()


@pytest.mark.parametrize(("ploidy", "n_alleles", "regenotype"), [(2, 2, True), (4, 2, False), (3, 4, True)])
def test_the_weights_are_the_plain_ones(ploidy, n_alleles, regenotype):
    rng, n, width = np.random.default_rng(ploidy), 150, len(possible_genotypes(ploidy, n_alleles))
    calls = rng.integers(-1, n_alleles, (n, ploidy))
    depths, phreds = (rng.integers(90, size=(n, k)) * rng.integers(-1, 2, (n, 1)) for k in (n_alleles, width))
    tables = [
        SiteTable(one.shape[1] * np.arange(n + 1), one.reshape(1, -1).astype(np.int16)) for one in (depths, phreds)
    ]
    genotypes = Genotypes.from_calls(Sites.evenly_spaced(n, n_alleles=n_alleles), {"plant": calls})
    found = genotype_weights(replace(genotypes, depths=tables[0], likelihoods=tables[1]), 0, regenotype=regenotype)[1]
    expected = [
        plain_weights(*row, n_alleles, regenotype=regenotype) for row in zip(calls, depths, phreds, strict=True)
    ]
    assert found == pytest.approx(np.ravel(expected), rel=1e-4)


def test_the_alleles_of_fragments_are_counted_if_they_are_good():
    genotypes = Genotypes.from_calls(Sites.evenly_spaced(2), {"plant": [[0, 1], [0, 1]]})
    reads = Fragments.from_lists([[(0, 0, 30), (1, 1, 3)], [(0, 0, 30)], [(0, 1, 30)]])
    evidence = SiteEvidence(genotypes, 0, slice(0, 2), reads, regenotype=True)
    alt = np.array([0.005, 0.5, 0.995])
    fits = ((1 - alt) ** 2 * alt) ** (1 / (1 + 3 / 10))
    assert evidence.depth.tolist() == [3, 0]
    assert evidence.counted(np.arange(2), 2, most_reads=10) == pytest.approx(
        np.array([fits / fits.max(), [1] * 3]), rel=1e-4
    )
    assert evidence.prior(np.arange(2), 2) == pytest.approx(np.array([[0.01, 1, 0.01]] * 2))
