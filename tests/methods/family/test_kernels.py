"""The family's kernels and its run-length tables, against plain versions."""

from itertools import combinations

import numpy as np
import pytest

import plain_engine as plain
from hapweave.methods.engine._ibd import inherit
from hapweave.methods.engine.estimates import SURE, PhaseEstimate
from hapweave.methods.family._offspring_sums import mixture_logs, rate_logs
from hapweave.methods.family._read_logs import add_read_logs
from hapweave.methods.family.meiosis import meiosis_of
from hapweave.methods.family.offspring_calls import OffspringCalls, confusion
from hapweave.model import Fragments
from hapweave.model.genotypes import same_genotypes
from hapweave.model.inheritance import Gamete
from hapweave.model.runs import Runs


def floats(rng, *shape):
    return rng.uniform(0.01, 1, shape).astype(np.float32)


@pytest.mark.parametrize("row", [(), (3,), (4, 4), (11,)])
def test_runs_give_back_their_table_and_any_part_of_it(row):
    rng = np.random.default_rng(1)
    table = (rng.random((60, *row)) < 0.3 / np.prod(row)).astype(np.int8).repeat(rng.integers(1, 4, 60), axis=0)
    runs, flat = Runs.of(table), table.reshape(len(table), -1)
    assert len(runs.values) == 1 + (flat[1:] != flat[:-1]).any(axis=1).sum()
    assert (runs.at(np.arange(len(table))) == table).all()
    for cut in range(1, len(table)):
        parts = [runs.part(slice(0, cut)), runs.part(slice(cut, len(table)))]
        assert np.array_equal(parts[1].expanded(), table[cut:])
        assert np.array_equal(Runs.concatenate(parts).expanded(), table)


def test_a_gamete_follows_its_parents_new_order():
    rows = [[0, 1, 90, 0, 100, 90, 10, 0]] * 2 + [[0, 2, 80, 1, 100, 20, 80, 0], [255, 255, 0, 0, 0, 0, 0, 0]]
    gamete = Gamete("child", "dad", "father", Runs.of(np.array(rows, np.uint8)))
    assert gamete.crossovers_before(np.arange(5)).tolist() == [0, 0, 0, 1, 1]
    renamed = gamete.renamed(np.array([1, 2, 3]), np.array([[1, 2, 3, 0]] * 3))
    assert renamed.homologues.tolist() == [[0, 1], [0, 3], [1, 3], [-1, -1]]
    assert renamed.copies[:2].tolist() == [[100, 90, 10, 0], [90, 10, 0, 100]]
    assert (renamed.percent.tolist(), renamed.crossovers.tolist()) == ([90, 90, 80, 0], [0, 0, 1, 0])


def test_calls_are_the_same_if_they_sort_alike():
    one, other = np.random.default_rng(2).integers(-1, 2, (2, 5, 200, 3)).astype(np.int8)
    assert np.array_equal(same_genotypes(one, other), (np.sort(one) == np.sort(other)).all(axis=2))


def test_an_offspring_inherits_alleles_and_doubts():
    rng, n = np.random.default_rng(3), 200
    parent = PhaseEstimate.blank(rng.integers(2, size=(n, 6)).astype(np.int8))
    parent.switches[:] = (lambda half: half + half.transpose(0, 2, 1))(rng.integers(1, 40, (n, 6, 6)))
    homologues = np.array([rng.permutation(6)[:3] for _ in range(n // 5)], np.int8).repeat(5, axis=0)
    homologues[rng.random(n) < 0.1] = -1
    offspring, known = PhaseEstimate.blank(np.full((n, 3), -1, np.int8)), np.flatnonzero(homologues[:, 0] >= 0)
    inherit(offspring, 0, 3, parent, homologues)
    alleles = np.take_along_axis(parent.haplotypes, homologues, 1)
    assert np.array_equal(offspring.haplotypes, np.where(homologues < 0, -1, alleles))
    for a, b in combinations(range(3), 2):
        expected = np.full(n, SURE)
        expected[known] = parent.switches[known, homologues[known, a], homologues[known, b]]
        differ = known[alleles[known, a] != alleles[known, b]]
        for site in known[1:][(np.diff(homologues[known][:, [a, b]], axis=0) != 0).all(axis=1)]:
            expected[differ[differ >= site][:1]] = 0
        assert np.array_equal(offspring.switches[:, a, b], expected)


@pytest.mark.parametrize("n_offspring", [1, 8, 21])
def test_sums_over_offspring(n_offspring):
    rng = np.random.default_rng(n_offspring)
    offspring, chances = floats(rng, n_offspring, 7, 5), rng.dirichlet(np.ones(5), 4).astype(np.float32)
    assert mixture_logs(offspring, chances) == pytest.approx(np.log(offspring @ chances.T).sum(axis=0), abs=1e-4)
    right, gain, rates = floats(rng, 7, n_offspring), floats(rng, 7, n_offspring), floats(rng, 3, n_offspring)
    expected = np.log(right[:, None] + gain[:, None] * rates).sum(axis=2)
    assert rate_logs(right, gain, rates) == pytest.approx(expected, abs=1e-4)


def test_the_rows_of_offspring_calls():
    rng, n_alleles = np.random.default_rng(4), np.array([2, 3, 2], np.uint8)
    tables = {2: floats(rng, 11, 2, 5), 3: floats(rng, 11, 1, 15)}
    calls = OffspringCalls.of(4, n_alleles, tables, errors=True, least=0.2)
    by_site = [np.maximum(table, 0.2).T for table in (tables[2][:, 0], tables[3][:, 0], tables[2][:, 1])]
    errors, multiples, chances = floats(rng, 3) / 2, floats(rng, 11), floats(rng, 25, 16)
    mixed = calls.with_errors(errors, multiples).likelihoods
    assert mixed[:, 11:] == pytest.approx(1)
    for site, own in enumerate(by_site):
        rows, rates = slice(*calls.starts[site : site + 2]), errors[site] * multiples
        wrong = confusion(4, int(n_alleles[site])) @ own
        assert mixed[rows, :11] == pytest.approx((1 - rates) * own + rates * wrong, rel=1e-5)
        for weights in (chances, chances[:, :1].copy()):
            expected = (own * weights[rows, :11]).sum(axis=0)
            assert calls.expected(calls.likelihoods, weights)[site] == pytest.approx(expected, rel=1e-5)


def test_a_bins_reads_come_from_the_inherited_homologues():
    rng, father, mother = np.random.default_rng(5), meiosis_of(4, 0.1), meiosis_of(2)
    haplotypes, odds = plain.random_haplotypes(rng, 12, 6, 3).astype(np.int8), np.arange(60) / 8
    reads, bins = plain.random_reads(rng, haplotypes, 400, 5), np.array([0, 0, -1, 0, 1, 1, 1, -1, -1, 2, 2, 2])
    expected = np.zeros((3, len(father.prior), len(mother.prior)))
    for read in reads:
        for at in {bins[site] for site, _, _ in read} - {-1}:
            fits = sum(odds[q] * (haplotypes[site] == allele) for site, allele, q in read if bins[site] == at)
            weights = np.exp(fits - fits.max()) + 0.01
            expected[at] += 0.5 * np.log((father.copies @ weights[:4])[:, None] + mother.copies @ weights[4:])
    logs = np.zeros(expected.shape, np.float32)
    add_read_logs(logs, Fragments.from_lists(reads), bins, np.ascontiguousarray(haplotypes), odds, father, mother, 0.5)
    assert logs == pytest.approx(expected, rel=1e-4, abs=1e-4)
