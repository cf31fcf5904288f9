"""One family's joint phase along a contig, a window at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account, Advance, ignore
from hapweave.methods.engine import windows
from hapweave.methods.engine._beam_search import search
from hapweave.methods.engine._blocks import components
from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._forward_backward import ForwardBackward
from hapweave.methods.engine._ibd import IbdDecoder
from hapweave.methods.engine.estimates import SURE
from hapweave.methods.engine.solve import refine
from hapweave.methods.family.crosses import Family
from hapweave.methods.family.evidence import FamilyReads, FamilyTables, InheritanceModel, Meioses, sides_of
from hapweave.methods.family.inherited import Joint, JointBuilder
from hapweave.methods.family.members import FamilyData, Members, contig_rows
from hapweave.methods.likelihoods.paralogs import without_paralogs
from hapweave.model import UNPHASED, Fragments
from hapweave.parallel import ordered_map

_WINDOW_BYTES = 160 << 20
_BYTES_FOR_READS = 4096  # a guess, for each member that has any, at each site
_BYTES_FOR_RESULTS = 100  # of an offspring at each site: its likelihoods, homologues and ratings
LEAST_WINDOW = 128
"""Sites. A smaller one would be mostly margins."""
LEAST_MARGIN = 64
"""Sites on each side of a window, enough to know most offspring's inheritance."""
_MOST_POSTERIORS = 10_000  # sites of a contig at which every state's chance is kept; QTL tools need far fewer
_POSTERIOR_BYTES = 256 << 20


@dataclass(frozen=True, eq=False)
class Start:
    """haplotypes: (sites, all parents' haplotypes).

    far_switches: by parent, site and pair, the rating of each switch whose evidence lies beyond a window's margin.
    """

    haplotypes: NDArray[np.int8]
    far_switches: dict[str, dict[tuple[int, int, int], int]]


def count_states(family: Family, meioses: Meioses) -> int:
    """Over all offspring, with their padding."""
    sides = (sides_of(cross, meioses) for cross in family.crosses)
    return sum(
        len(f.prior) * len(m.prior) * (len(c.offspring) + 7) for c, (f, m) in zip(family.crosses, sides, strict=True)
    )


def window_size(family: Family, meioses: Meioses, with_reads: int) -> int:
    """As many sites as forward-backward can keep its weights for, when so many members have read sets."""
    per_site = (
        _BYTES_FOR_READS * with_reads + 4 * count_states(family, meioses) + _BYTES_FOR_RESULTS * len(family.offspring)
    )
    return int(np.clip(_WINDOW_BYTES // per_site, LEAST_WINDOW, windows.WINDOW_SITES))


def sites_for_posteriors(n_sites: int, family: Family, meioses: Meioses) -> NDArray[np.bool_]:
    """All, or as many as there is room for, evenly spread."""
    most = min(_MOST_POSTERIORS, max(_POSTERIOR_BYTES // (2 * count_states(family, meioses)), 1))
    wanted: NDArray[np.bool_] = np.arange(n_sites) % -(-n_sites // most) == 0
    return wanted


def phase_family(
    members: Members,
    family: Family,
    model: InheritanceModel,
    *,
    start: Start | None,
    wanted: NDArray[np.bool_],
    account: Account,
    advance: Advance,
) -> Joint:
    """By a beam search, or from a `start`. `wanted` marks sites for state posteriors. A pack is one window."""
    size = window_size(family, model.meioses, sum(name in members.sources for name in family.members))
    passes = members.options.plan().passes if start is None else 0

    def solve(data: FamilyData) -> Joint:
        rows = data.sites.start + data.rows
        tables = FamilyTables.of(data, family, read_sets=True)
        reads = FamilyReads.of(data, family, account, offspring=True)
        evidence = tables.evidence(model.take(rows), reads)
        decoders = [IbdDecoder(sibship, data.rows, wanted[data.sites]) for sibship in evidence.sibships]
        if start is None:
            # Without reads, a search that may change dosages can give one parent's homologue to the other.
            firm = members.fit_errors and not members.sources.keys() & family.members
            haplotypes = search(
                tables.evidence(model.take(rows), reads, likely=True) if firm else evidence, tables.rules
            )
        else:
            haplotypes = start.haplotypes[rows]
        if model.contigs is None:
            estimates = refine(evidence, haplotypes, passes, decoders)
        else:
            _settle(evidence, haplotypes, passes)
            groups = np.searchsorted(data.contigs, data.contigs).astype(np.int32)
            estimates = [replace(one, groups=groups) for one in refine(evidence, haplotypes, 0, decoders)]
        for name, estimate in zip(family.parents, estimates, strict=True):
            if (
                name not in members.sources and name not in members.known
            ):  # a muted site is held by its flips, and a switch shows at the next one
                estimate.switches[model.muted[rows]] = SURE
            for (site, a, b), rating in start.far_switches.get(name, {}).items() if start else ():
                estimate.switches[rows == site, a, b] = estimate.switches[rows == site, b, a] = rating
        if members.options.as_published:
            groups = components(Fragments.concatenate(list(filter(None, map(data.reads, family.members)))), len(rows))
            estimates = [replace(one, groups=groups) for one in estimates]
        return Joint.of(
            members,
            family,
            model.meioses,
            rows=data.rows,
            estimates=estimates,
            decoders=decoders,
            wanted=wanted[data.sites],
        )

    return in_windows(
        members,
        family,
        model.meioses,
        solve,
        size=size if model.contigs is None else len(wanted),
        matched=start is not None,
        wanted=wanted,
        account=account,
        advance=advance,
    )


def phase_contigs(
    members: Members,
    family: Family,
    model: InheritanceModel,
    meioses: Mapping[int, Meioses],
    *,
    start: Start | None,
    wanted: NDArray[np.bool_],
    account: Account,
) -> Joint:
    """`phase_family` on a pack, in windows of whole contigs. meioses: by contig, those that are not the model's."""
    with_reads, cores = sum(name in members.sources for name in family.members), list[tuple[slice, Meioses]]()
    room = 0
    for number, rows in contig_rows(members.genotypes.sites):
        own = meioses.get(number, model.meioses)
        if cores and own == cores[-1][1] and rows.stop - cores[-1][0].start <= room:
            cores[-1] = slice(cores[-1][0].start, rows.stop), own
        else:
            cores.append((rows, own))
            room = window_size(family, own, with_reads)

    def work(job: tuple[slice, Meioses]) -> tuple[slice, Joint]:
        core, own = job
        taken, begun = members.take(np.arange(core.start, core.stop)), start and Start(start.haplotypes[core], {})
        there = replace(model.take(core), meioses=own)
        return core, phase_family(
            taken, family, there, start=begun, wanted=wanted[core], account=account, advance=ignore
        )

    builder = JointBuilder(members, family, model.meioses, wanted, matched=True)
    for core, part in ordered_map(work, cores, members.options.threads):
        for groups in (part.groups, *(estimate.groups for estimate in part.parents.values())):
            groups[groups != UNPHASED] += core.start
        builder.append(part, core, core)
    return builder.whole()


def _settle(evidence: Evidence, haplotypes: NDArray[np.int8], passes: int) -> None:
    """Pass over a pack until nothing changes, as each of its small contigs would by itself."""
    hmm = ForwardBackward(evidence, haplotypes)
    for _ in range(passes):
        if not hmm.run(True):
            return


def window_data(members: Members, family: Family, core: slice, size: int, account: Account) -> FamilyData:
    """The core with its margins, and without the parents' reads that come from paralogs."""
    sources, positions = [members.sources.get(name) for name in family.members], members.genotypes.sites.positions
    least, most = max(size // 16, LEAST_MARGIN), max(size // 4, LEAST_MARGIN)
    window, loaded = windows.load_window(core, positions, sources, least, most)
    reads = dict(zip(family.members, loaded, strict=True))
    for name in () if members.options.as_published else family.parents:
        if own := reads[name]:
            calls, contigs = members.calls(name, window), members.genotypes.sites.contig_numbers[window]
            reads[name] = without_paralogs(own, positions[window], members.ploidy[name], account, calls, contigs)
    return FamilyData(members, family.members, window, reads)


def in_windows(
    members: Members,
    family: Family,
    meioses: Meioses,
    solve: Callable[[FamilyData], Joint],
    *,
    size: int,
    matched: bool,
    wanted: NDArray[np.bool_],
    account: Account,
    advance: Advance,
) -> Joint:
    """`solve` each window and join the results. If `matched`, the parents' haplotypes have one order in all."""

    def work(core: slice) -> tuple[slice, slice, Joint]:
        data = window_data(members, family, core, size, account)
        part = solve(data) if len(data.rows) else Joint.blank(members, family, meioses, wanted[data.sites])
        return core, data.sites, part

    if len(cores := windows.cores(len(wanted), size)) == 1:
        whole = work(cores[0])[2]
        advance(len(wanted))
        return whole
    builder = JointBuilder(members, family, meioses, wanted, matched=matched)
    for core, window, part in ordered_map(work, cores, members.options.threads):
        builder.append(part, window, core)
        advance(core.stop - core.start)
    return builder.whole()
