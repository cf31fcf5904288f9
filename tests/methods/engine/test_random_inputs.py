"""Random, unkind families through the read and family phasers. HAPWEAVE_FUZZ_ROUNDS makes the run longer."""

import os

import numpy as np
import pytest

from hapweave import Fragments, Genotypes, HapTreeOptions, Pedigree, Sites, TrioOptions, phase_haptree, phase_trio
from hapweave.methods.engine import windows
from hapweave.methods.family import joint
from hapweave.model import ABSENT, MISSING


def random_family(rng):
    n_sites = int(rng.choice([1, 2, 5, 40, 130]))
    counts = rng.choice([2, 2, 2, 2, 2, 3, 4, 9, 32], n_sites)
    alleles = [tuple("A" * (i + 1) for i in range(count)) for count in counts]
    sites = Sites("1", np.sort(rng.integers(1, 10 ** rng.integers(1, 9), n_sites)), alleles)
    ploidy = {f"p{i}": int(rng.choice([2, 2, 4, 4, 6, 3, 1, 12])) for i in range(3)}
    parents = {}
    for child in range(rng.integers(1, 8)):
        pair = [rng.choice([*ploidy, None, "absent"]) for _ in range(2)] if rng.random() < 0.4 else ["p0", "p1"]
        parents[f"c{child}"] = tuple(pair)
        ploidy[f"c{child}"] = max(sum(ploidy.get(parent, 4) for parent in pair) // 2, 1)
    calls, fragments = {}, {}
    for name, k in ploidy.items():
        calls[name] = table = rng.integers(counts[:, None], size=(n_sites, k)) * (rng.random((n_sites, k)) < 0.5)
        table[rng.random((n_sites, k)) < rng.choice([0, 0, 0.1, 1])] = MISSING
        table[rng.random(n_sites) < 0.03] = ABSENT
        if rng.random() < 0.6:
            covered = [np.unique(rng.integers(n_sites, size=rng.integers(1, 6))) for _ in range(rng.integers(60))]
            reads = [[(site, rng.integers(counts[site]), rng.integers(94)) for site in read] for read in covered]
            fragments[name] = Fragments.from_lists(reads)
    return Genotypes.from_calls(sites, calls), fragments, Pedigree(parents)


@pytest.mark.parametrize("seed", range(int(os.environ.get("HAPWEAVE_FUZZ_ROUNDS", "16"))))
def test_any_family_gives_a_sound_phasing(seed, monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_SITES", 50)
    monkeypatch.setattr(joint, "LEAST_WINDOW", 50)
    rng = np.random.default_rng(seed)
    genotypes, fragments, pedigree = random_family(rng)
    common = {"regenotype": rng.random() < 0.5, "as_published": rng.random() < 0.2, "beam": 8}
    family = TrioOptions(**common, double_reduction=rng.choice([0, 0, 0.1]), phase_homozygous=rng.random() < 0.3)
    for phasing in (
        phase_haptree(genotypes, fragments, HapTreeOptions(**common)),
        phase_trio(genotypes, fragments, pedigree, family),
    ):
        assert (phasing.haplotypes < genotypes.sites.n_alleles[:, None]).all()
        counted = False if phasing.copy_number is None else phasing.copy_number >= 0
        assert (phasing.haplotypes != MISSING)[(phasing.blocks >= 0) & np.logical_not(counted)].all()
        assert (phasing.quality[phasing.blocks < 0] == -1).all()
        for sample in range(len(genotypes.samples)):
            before, after = genotypes.calls[sample], phasing.haplotypes[sample]
            kept = (before >= 0).any(axis=1) & (not common["regenotype"])
            assert (np.sort(after[kept, : before.shape[1]]) == np.sort(before[kept])).all()
