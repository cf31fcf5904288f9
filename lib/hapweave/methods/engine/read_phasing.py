"""One individual's phase from its own reads: a window at a time, and then by its long-range fragments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hapweave.account import Account, Advance
from hapweave.methods.engine import windows
from hapweave.methods.engine.estimates import PhaseEstimate
from hapweave.methods.engine.joining import join_blocks
from hapweave.methods.engine.rules import Plan
from hapweave.methods.engine.window_phasing import PhasedWindow, WindowPhaser
from hapweave.model import MISSING, FragmentSource, Genotypes, Phasing
from hapweave.parallel import ordered_map

_MOST_FLAGGED_QUALITY = 20  # PQ where copies are absent or extra, or alleles hard to read: reads err together there


def phase_individuals(
    genotypes: Genotypes,
    sources: Mapping[int, FragmentSource | None],
    plan: Plan,
    phasing: Phasing,
    account: Account,
    advance: Advance,
) -> None:
    """Fill in `phasing` for the samples that `sources` has a key for. `advance` is told of sites times samples."""
    n_sites, plan = len(genotypes.sites), replace(plan, counts_copies=phasing.copy_number is not None)
    cores = [slice(0, n_sites)] if genotypes.sites.packed else windows.cores(n_sites, windows.WINDOW_SITES)

    def jobs() -> Iterator[tuple[int, slice]]:
        for sample, source in sources.items():
            restated = genotypes.restated is not None and genotypes.restated[sample].any()
            if genotypes.ploidy[sample] and (source is not None or plan.regenotype or restated):
                yield from ((sample, core) for core in cores)
            else:
                advance(n_sites)

    def work(job: tuple[int, slice]) -> tuple[int, slice, slice, PhasedWindow]:
        sample, core = job
        window, (reads,) = windows.load_window(core, genotypes.sites.positions, [sources[sample]])
        phaser = WindowPhaser(genotypes, sample, window, reads, plan, account)
        return sample, core, window, phaser.phase(slice(core.start - window.start, core.stop - window.start))

    for sample, core, window, part in ordered_map(work, jobs(), plan.threads):
        if len(cores) == 1:
            whole = part
        else:
            if core.start == 0:
                blank = PhaseEstimate.blank(genotypes.of(sample))
                whole = PhasedWindow(blank, np.zeros(n_sites, np.uint8), *np.zeros((2, n_sites), np.bool_))
            inner = slice(core.start - window.start, core.stop - window.start)
            whole.estimate.join(part.estimate, window, core)
            whole.flags[core], whole.usable[core] = part.flags[inner], part.usable[inner]
            whole.hard_to_read[core] = part.hard_to_read[inner]
        if core.stop == n_sites:
            _write(whole, phasing, sample, plan)
            if plan.min_quality is not None and (source := sources[sample]) is not None:
                join_blocks(
                    phasing,
                    sample,
                    source,
                    ploidy=int(genotypes.ploidy[sample]),
                    positions=genotypes.sites.positions,
                    errors=plan.model.errors,
                    min_quality=plan.min_quality,
                    account=account,
                )
            quality = phasing.quality[sample]
            np.minimum(quality, _MOST_FLAGGED_QUALITY, out=quality, where=(whole.flags > 0) | whole.hard_to_read)
        advance(core.stop - core.start)


def _write(result: PhasedWindow, phasing: Phasing, sample: int, plan: Plan) -> None:
    result.estimate.write(phasing, sample, plan.min_quality, result.usable)
    if not result.flags.any():
        return
    if phasing.flags is not None:
        phasing.flags[sample] = result.flags
    if phasing.copy_number is not None:
        present = (result.estimate.haplotypes != MISSING).sum(axis=1)
        lacking = result.usable & (present < result.estimate.haplotypes.shape[1])
        phasing.copy_number[sample, lacking] = present[lacking]
