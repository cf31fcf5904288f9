"""Members that are phased one by one: by their own reads, and by what is known of their phase."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hapweave.account import Account, ignore
from hapweave.methods.engine.read_phasing import phase_individuals
from hapweave.methods.family.members import Members
from hapweave.model import Phasing
from hapweave.model.fragments import Combined
from hapweave.model.genotypes import same_genotypes


def phase_alone(members: Members, names: Collection[str], phasing: Phasing, account: Account) -> None:
    """Fill in these samples. A known haplotype is no read, so genotypes are settled first, without it."""
    genotypes, plan = members.genotypes, members.options.plan()
    is_open = plan.regenotype or genotypes.restated is not None
    first = {
        members.sample_of[name]: members.sources.get(name) for name in names if is_open or name not in members.known
    }
    if first:
        phase_individuals(genotypes, first, plan, phasing, account, ignore)
    for name in (name for name in names if name in members.known):
        sample, own = members.sample_of[name], members.only([name]).genotypes
        calls = phasing.haplotypes[sample : sample + 1, :, : own.calls.shape[2]].copy()
        settled = replace(own, calls=calls, restated=None, depths=None, likelihoods=None)
        parts = [*filter(None, [members.sources.get(name)]), *(phase.fragments for phase in members.known[name])]
        found = Phasing.unphased(settled, certainty=True)
        phase_individuals(settled, {0: Combined(parts)}, replace(plan, regenotype=False), found, account, ignore)
        same = same_genotypes(found.haplotypes[0], calls[0])
        phasing.haplotypes[sample, same, : calls.shape[2]] = found.haplotypes[0, same]
        phasing.blocks[sample], phasing.quality[sample] = np.where(same, [found.blocks[0], found.quality[0]], -1)
