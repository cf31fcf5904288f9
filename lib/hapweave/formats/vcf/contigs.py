"""From a VCF's records to the model's sites and genotypes, one contig at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from math import comb

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.formats.ploidy_table import PloidyTable
from hapweave.formats.selection import Selection
from hapweave.formats.vcf import _cells, _lists, _scan
from hapweave.formats.vcf.packing import Group, given_ploidy, grouped_contigs
from hapweave.formats.vcf.ploidy import contig_ploidy, count_lengths
from hapweave.formats.vcf.source import VcfFile
from hapweave.limits import MAX_ALLELES, MAX_GENOTYPES, MAX_PLOIDY
from hapweave.model import ABSENT, UNPHASED, Genotypes, Sites, SiteTable
from hapweave.model.fragments import offsets_of
from hapweave.model.sites import PACK_SHIFT

_LIST_LENGTHS = np.array(
    [[comb(k + a - 1, k) if a and k else 0 for a in range(MAX_ALLELES + 1)] for k in range(MAX_PLOIDY + 1)]
)
_LIST_LENGTHS[_LIST_LENGTHS > MAX_GENOTYPES] = 0


@dataclass(frozen=True)
class Wanted:
    """What to read beside GT.

    ploidy: overrides the file's.
    phase: PS, PSL, PQ and FLAG.
    depths, likelihoods: AD and PL, or what other callers write in their place.
    counted: enter the records in the account. Off for a second file, such as a truth or a panel.
    ploidy_table: overrides `ploidy` for the samples and contigs that it names.
    blank_phase: give the tables of the phase even where no call came phased. They take five bytes a call.
    most_sites: of a contig with more, read at most so many, evenly spread.
    """

    ploidy: int | None = None
    phase: bool = False
    depths: bool = False
    likelihoods: bool = False
    counted: bool = True
    ploidy_table: PloidyTable | None = None
    blank_phase: bool = True
    most_sites: int | None = None


@dataclass(frozen=True, eq=False)
class VcfContig:
    """A contig's genotypes, and where they lie in the file.

    columns: (samples,) each sample's index among the file's.
    records: (sites,) each site's index among all records of the file, as HapCUT2 counts.
    snp_ranks: (sites,) each site's index among the contig's SNP records, as flopp counts; -1 for other kinds.
    own_phase_sets: the labels as the file has them. Those of a pack's genotypes are new, so that no contigs share one.
    """

    genotypes: Genotypes
    columns: NDArray[np.int64]
    records: NDArray[np.int64]
    snp_ranks: NDArray[np.int64]
    own_phase_sets: NDArray[np.int32] | None = None


def read_contigs(
    vcf: VcfFile, selection: Selection, wanted: Wanted, may_pack: Callable[[str], bool] = lambda _: False
) -> Iterator[VcfContig]:
    """Every contig that has records, in order. One that lies outside the regions has no sites.

    may_pack: says which contigs may come in packs, if they are small.
    """
    groups = grouped_contigs(vcf, selection, may_pack, wanted.ploidy, wanted.ploidy_table)
    return (read_group(vcf, group, selection, wanted) for group in groups)


def read_contig(vcf: VcfFile, name: str, selection: Selection, wanted: Wanted) -> VcfContig:
    """The chosen samples and sites of one contig. A contig that the file lacks has no sites."""
    return read_group(vcf, Group((name,)), selection, wanted)


def read_group(vcf: VcfFile, group: Group, selection: Selection, wanted: Wanted) -> VcfContig:
    """One contig, or a pack."""
    names = group.names
    positions, records, snp_ranks, starts = [], [], [], []
    alleles: list[tuple[str, ...]] = []
    n_snps, n_seen, step = 0, 0, 1
    if wanted.most_sites is not None and vcf.contigs.get(names[0], 0) > wanted.most_sites:
        chosen = (selection.covers_any(names, one.positions) & (one.reasons == 0) for one in vcf.chunks_of(names))
        step += sum(map(np.count_nonzero, chosen)) // wanted.most_sites
    for chunk in vcf.chunks_of(names):
        inside = selection.covers_any(names, chunk.positions)
        (rows,) = (inside & (chunk.reasons == 0)).nonzero()
        if wanted.counted:
            _count_records(vcf, chunk.reasons, inside, len(rows))
        rows, n_seen = rows[-n_seen % step :: step], n_seen + len(rows)
        starts.append(chunk.starts[rows])
        positions.append(chunk.positions[rows])
        records.append(rows + chunk.first_record)
        ranks = chunk.snps.cumsum() + n_snps
        snp_ranks.append((ranks * chunk.snps - 1)[rows])
        n_snps = int(ranks[-1])
        alleles += _scan.read_alleles(chunk.text, starts[-1])
    sites = Sites(names[0], _joined(positions), alleles, packed=names if len(names) > 1 else ())
    genotypes = _CellReader(vcf, sites, selection, starts).genotypes(wanted, group)
    if (own_sets := genotypes.phase_sets) is not None and sites.packed:
        lists = None if genotypes.haplotype_blocks is None else _apart(genotypes.haplotype_blocks, sites)
        genotypes = replace(genotypes, phase_sets=_apart(own_sets, sites), haplotype_blocks=lists)
    return VcfContig(genotypes, selection.columns, _joined(records), _joined(snp_ranks), own_sets)


def _apart(labels: NDArray[np.int32], sites: Sites) -> NDArray[np.int32]:
    """(samples, sites, ...) labels anew, so that no two contigs of a pack share one. Their order stays."""
    where, found = np.nonzero(labels != UNPHASED), labels.copy()
    found[where] = np.unique(sites.contig_numbers[where[1]] << PACK_SHIFT | labels[where], return_inverse=True)[1]
    return found


def _joined(parts: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int64), *parts])


def _count_records(vcf: VcfFile, reasons: NDArray[np.uint8], inside: NDArray[np.bool_], n_sites: int) -> None:
    vcf.account.count("VCF records", "read", len(reasons))
    vcf.account.count("VCF records", "used as sites", n_sites)
    if n_sites < len(reasons):
        counts = np.bincount(reasons[inside]).tolist()
        vcf.account.count("VCF records skipped", "outside the regions", len(reasons) - sum(counts))
        for reason, count in zip(_scan.REASONS[1:], counts[1:], strict=False):
            vcf.account.count("VCF records skipped", reason, count)


class _CellReader:
    """Passes over the sample columns of a contig's sites. `starts` says where those begin in each chunk."""

    def __init__(self, vcf: VcfFile, sites: Sites, selection: Selection, starts: list[NDArray[np.int64]]) -> None:
        self._vcf, self._sites, self._starts = vcf, sites, starts
        self._samples, self._columns = selection.samples, selection.columns
        self._shape = (len(selection.samples), len(sites))
        self._only_part = [*self._each_part()] if len(starts) == 1 and self._samples else None  # for small contigs

    def genotypes(self, wanted: Wanted, group: Group) -> Genotypes:
        _, ploidy, given = group
        if ploidy is None or given is None:
            given = given_ploidy(wanted.ploidy, wanted.ploidy_table, self._sites.contig, self._samples)
            ploidy = self._ploidy(given, wanted)
        calls, phased, restated = self._calls(ploidy, given, wanted)
        with_phase = wanted.phase and (wanted.blank_phase or b"PSL" in self._vcf.format_keys or phased.any())
        phase_sets, phase_quality = self._phase(phased) if with_phase else (None, None)
        haplotype_blocks = None if phase_sets is None else self._phase_set_lists(ploidy, calls, phase_sets)
        copy_number, flags = self._marks(calls, restated)
        diploid = np.full_like(ploidy, 2) if wanted.likelihoods and restated is not None else None
        return Genotypes(
            sites=self._sites,
            samples=self._samples,
            ploidy=ploidy,
            calls=calls,
            phase_sets=phase_sets,
            phase_quality=phase_quality,
            haplotype_blocks=haplotype_blocks,
            restated=restated,
            depths=self._depths(wanted) if wanted.depths else None,
            likelihoods=self._likelihoods(ploidy) if wanted.likelihoods else None,
            diploid_likelihoods=None if diploid is None else self._likelihoods(diploid),
            copy_number=copy_number,
            flags=flags if wanted.phase else None,
        )

    def _parts(self) -> Iterable[tuple[slice, _cells.Cells]]:
        return (self._only_part or self._each_part()) if self._samples else ()

    def _each_part(self) -> Iterator[tuple[slice, _cells.Cells]]:
        done = 0
        for chunk, starts in zip(self._vcf.chunks_of(self._sites.names), self._starts, strict=True):
            yield slice(done, done + len(starts)), _cells.Cells(chunk.text, starts, self._columns)
            done += len(starts)

    def _ploidy(self, given: NDArray[np.uint8], wanted: Wanted) -> NDArray[np.uint8]:
        """The `given` ploidy, and where that is 0, what the calls say."""
        vcf, sites = self._vcf, self._sites
        if 0 not in given.tobytes() or not len(sites):
            return given
        tally = count_lengths((cells for _, cells in self._parts()), len(self._samples))
        ploidy = contig_ploidy(tally, lambda: vcf.usual_ploidy[self._columns])
        if wanted.ploidy_table is not None:
            ploidy = np.where(given, given, ploidy)
        for sample in (ploidy > MAX_PLOIDY).nonzero()[0].tolist():
            ploidy[sample] = 0
            if wanted.counted:
                text = f"the ploidy of sample {self._samples[sample]!r} on {sites.contig} is over the limit"
                vcf.account.warn(f"{vcf.source}: {text} of {MAX_PLOIDY}; its calls are skipped", once="ploidy limit")
                vcf.account.count("calls skipped", f"ploidy over {MAX_PLOIDY}", len(sites))
        return ploidy

    def _calls(
        self, ploidy: NDArray[np.uint8], given: NDArray[np.uint8], wanted: Wanted
    ) -> tuple[NDArray[np.int8], NDArray[np.bool_], NDArray[np.bool_] | None]:
        """The calls at this ploidy, which of them came phased, and which were restated, if any."""
        vcf, n_alleles = self._vcf, self._sites.n_alleles
        calls = np.full((*self._shape, max(ploidy.tolist(), default=0)), ABSENT, np.int8)
        phased, other = np.zeros(self._shape, np.uint8), np.zeros(self._shape, np.uint8)
        for part, cells in self._parts():
            try:
                first = cells.calls(n_alleles[part], ploidy, given, calls[:, part], phased[:, part], other[:, part])
            except _cells.CallError as error:
                row, sample, call, fault = error.args
                problem = f"GT {call!r} of sample {self._samples[sample]!r} {fault}"
                place = self._sites.place(part.start + row)
                raise InputError(problem, "mend the record", source=vcf.source, record=place) from None
            if first and wanted.counted:
                row, sample, length = first
                text = f"sample {self._samples[sample]!r} has {length} alleles at ploidy {ploidy[sample]}"
                place = f"{vcf.source}, {self._sites.place(part.start + row)}"
                vcf.account.warn(f"{place}: {text}; such calls are skipped, unless --ploidy is given", once="stray")
                vcf.account.count("calls skipped", "of another ploidy", np.count_nonzero(other[given == 0, part]))
        restated = other.view(np.bool_) & (given > 0)[:, None] if np.count_nonzero(given) else None
        return calls, phased.view(np.bool_), restated if restated is not None and restated.any() else None

    def _phase(self, phased: NDArray[np.bool_]) -> tuple[NDArray[np.int32], NDArray[np.int8]]:
        sets, quality = np.zeros(self._shape, np.int32), np.full(self._shape, -1, np.int8)
        labels: dict[tuple[bytes, int, bytes], int] = {}
        if b"PS" in self._vcf.format_keys or b"PQ" in self._vcf.format_keys:
            for part, cells in self._parts():
                sets[:, part], quality[:, part] = cells.phase_tags(labels)
        sets[~phased], quality[~phased] = UNPHASED, -1
        return sets, quality

    def _phase_set_lists(
        self, ploidy: NDArray[np.uint8], calls: NDArray[np.int8], phase_sets: NDArray[np.int32]
    ) -> NDArray[np.int32] | None:
        """Each allele's phase set. The calls that have any get their block in `phase_sets`, and its order."""
        if b"PSL" not in self._vcf.format_keys:
            return None
        labels, known = np.full(calls.shape, UNPHASED, np.int32), _cells.PhaseSetLists()
        for part, cells in self._parts():
            cells.phase_set_lists(known, ploidy, calls[:, part], phase_sets[:, part], labels[:, part])
        return labels if (labels != UNPHASED).any() else None

    def _marks(
        self, calls: NDArray[np.int8], restated: NDArray[np.bool_] | None
    ) -> tuple[NDArray[np.int8] | None, NDArray[np.uint8] | None]:
        """CN and FLAG, if any call has them."""
        if self._vcf.format_keys.isdisjoint((b"CN", b"FLAG")):
            return None, None
        copy_number, flags = np.full(self._shape, -1, np.int8), np.zeros(self._shape, np.uint8)
        for part, cells in self._parts():
            cells.marks(calls[:, part], copy_number[:, part], flags[:, part])
        if restated is not None:
            copy_number[restated] = -1
        return copy_number if (copy_number >= 0).any() else None, flags if flags.any() else None

    def _empty_table(self, ploidy: int) -> SiteTable:
        """With room for a number for each multiset of so many alleles."""
        offsets = offsets_of(_LIST_LENGTHS[ploidy][self._sites.n_alleles])
        return SiteTable(offsets, np.full((len(self._samples), offsets[-1]), -1, np.int16))

    def _depths(self, wanted: Wanted) -> SiteTable | None:
        if (keys := self._vcf.format_keys).isdisjoint(_lists.DEPTH_KEYS):
            return None
        table, n_alleles = self._empty_table(1), self._sites.n_alleles
        for part, cells in self._parts():
            unfit = _lists.read_depths(cells, keys, table.offsets[part.start :], n_alleles[part], table.values)
            self._vcf.account.count("allele depths ignored", "not one number for each allele", unfit * wanted.counted)
        return table

    def _likelihoods(self, ploidy: NDArray[np.uint8]) -> SiteTable | None:
        if (keys := self._vcf.format_keys).isdisjoint(_lists.LIKELIHOOD_KEYS):
            return None
        table, n_alleles = self._empty_table(max(ploidy.tolist(), default=0)), self._sites.n_alleles
        for part, cells in self._parts():
            _lists.read_likelihoods(cells, keys, table.offsets[part.start :], n_alleles[part], ploidy, table.values)
        return table
