"""The forward-backward ratings of a phasing that was found some other way."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine import windows
from hapweave.methods.engine.allowed import AllowedGenotypes
from hapweave.methods.engine.estimates import PhaseEstimate
from hapweave.methods.engine.layout import Layout
from hapweave.methods.engine.rules import SearchRules
from hapweave.methods.engine.solve import refine
from hapweave.methods.likelihoods.reads import ReadModel
from hapweave.model import UNPHASED, Fragments, FragmentSource, Sites
from hapweave.parallel import ordered_map


def rate_phasing(
    sites: Sites,
    haplotypes: NDArray[np.int8],
    groups: NDArray[np.int32],
    source: FragmentSource,
    *,
    threads: int,
    account: Account,
) -> PhaseEstimate:
    """Rate `haplotypes`, (sites, ploidy), at the sites that are in one of the `groups`. Nothing is changed."""
    whole = PhaseEstimate.blank(haplotypes)

    def work(core: slice) -> None:
        window, (reads,) = windows.load_window(core, sites.positions, [source])
        active, reads = groups[window] != UNPHASED, reads or Fragments.from_lists([])
        if not active.any():
            return
        layout = Layout(reads, active, sites.contig_numbers[window])
        order, given = layout.sites, haplotypes[window][layout.sites]
        allowed, n_alleles = AllowedGenotypes.only(given), sites.n_alleles[window]
        evidence = layout.evidence(allowed, n_alleles, ReadModel(), SearchRules().most_listed, account)
        (estimate,) = refine(evidence, given, 0)
        estimate.switches[layout.opens] = 0
        inside = np.flatnonzero((order >= core.start - window.start) & (order < core.stop - window.start))
        whole.put(window.start + order[inside], estimate, inside)

    for _ in ordered_map(work, windows.cores(len(sites), windows.WINDOW_SITES), threads):
        pass
    whole.groups[:] = groups
    return whole
