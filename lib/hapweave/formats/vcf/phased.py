"""A VCF's records again, with a phasing written into them."""

from __future__ import annotations

from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from hapweave.formats.selection import Selection
from hapweave.formats.streams import Writer
from hapweave.formats.vcf import _cells, _edit, _recount
from hapweave.formats.vcf.contigs import VcfContig
from hapweave.formats.vcf.source import VcfFile
from hapweave.limits import MAX_PLOIDY
from hapweave.model import UNPHASED, Genotypes, Phasing, Sites

_MOVED_KEYS = (b"PL", b"GL", b"LPL", b"GP")
_SAFE_IN_NAMES = "!#$&+/?@^|"  # what else a contig may have, such as a colon, would split the field


class PhasedWriter:
    """Writes the header at once, and then each contig in the file's order."""

    def __init__(
        self,
        out: Writer,
        vcf: VcfFile,
        selection: Selection,
        command: str,
        *,
        changes: bool,
        lists: bool = False,
        drop_outside: bool = False,
    ) -> None:
        """changes: genotypes may change, so the header needs the keys that mark them.
        lists: write PSL in place of PS.
        drop_outside: write only the records of the selection's regions.
        """
        self._out, self._vcf, self._selection, self._lists = out, vcf, selection, lists
        self._drop_outside = drop_outside
        self._respells = not vcf.format_keys.isdisjoint((b"PS", b"PQ"))
        header, moved = vcf.header, [b"O" + key for key in _MOVED_KEYS if key in vcf.format_keys]
        ours = [b"PS", *([b"PSL"] if lists else []), b"PQ", b"FLAG"]
        also = [b"GT", *([b"OGT", b"GTP", b"DS", b"CN", *moved] if changes or b"ACN" in vcf.format_keys else [])]
        out.write(header.for_output(command, ours, also).text())
        self._sample_of_column = np.full(len(vcf.samples), -1, np.int64)
        self._sample_of_column[selection.columns] = np.arange(len(selection.columns))
        self._layouts = _edit.Layouts(
            per_copy=header.numbered(b"FORMAT", b"P"),
            per_genotype=header.numbered(b"FORMAT", b"G") + header.numbered(b"FORMAT", b"LG"),
        )
        self._has_counts = not _recount.COUNTED_KEYS.isdisjoint(vcf.info_keys)

    def write(self, contig: VcfContig, phasing: Phasing) -> None:
        sites = contig.genotypes.sites
        _check_shapes(contig.genotypes, phasing)
        editor = _edit.Editor(
            phasing,
            sample_of_column=self._sample_of_column,
            n_alleles=sites.n_alleles,
            layouts=self._layouts,
            prefixes=_prefixes(sites) if self._lists else [],
        )
        namer = _edit.BlockNamer(sites, len(phasing.blocks), self._phase_sets_kept(sites))
        lists = _HaplotypeNamer(phasing, sites) if self._lists else None
        for chunk in self._vcf.chunks_of(sites.names):
            count, chosen = len(chunk.positions), self._selection.covers_any(sites.names, chunk.positions)
            if not (len(sites) or self._respells or self._drop_outside or chosen.any()):
                self._out.write(chunk.text)
                continue
            first, stop = contig.records.searchsorted((chunk.first_record, chunk.first_record + count)).tolist()
            names = namer.name(phasing.blocks[:, first:stop], first)
            editor.take_names(first, names, lists.name(slice(first, stop)) if lists else None)
            site_of_record = np.full(count, -1, np.int64)
            site_of_record[contig.records[first:stop] - chunk.first_record] = np.arange(first, stop)
            for rows in _runs(chosen) if self._drop_outside else [slice(0, count)]:
                starts = chunk.starts[rows.start : rows.stop + 1]
                text, changed = editor.edit(chunk.text, starts, site_of_record[rows], chosen[rows].view(np.uint8))
                self._out.write(_recount.recounted(text, changed) if self._has_counts and 1 in changed else text)
        self._vcf.account.count("genotypes", "changed", editor.changed)
        self._vcf.account.count("genotypes", "filled", editor.filled)

    def _phase_sets_kept(self, sites: Sites) -> list[set[int]]:
        """Each sample's old PS values outside the regions, which a new block must not take."""
        if self._selection.regions is None or b"PS" not in self._vcf.format_keys or sites.packed or not len(sites):
            return []
        kept: list[set[int]] = [set() for _ in self._selection.columns]
        labels: dict[tuple[bytes, int, bytes], int] = {}
        for chunk in self._vcf.chunks(sites.contig):
            outside = chunk.starts[:-1][~self._selection.covers(sites.contig, chunk.positions)]
            old, _ = _cells.Cells(chunk.text, outside, self._selection.columns).phase_tags(labels)
            for found, row in zip(kept, old, strict=True):
                found.update(np.unique(row).tolist())
        return kept


def _runs(marked: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _prefixes(sites: Sites) -> list[bytes]:
    """For each site, how the names of its phase sets begin in PSL."""
    by_contig = [quote(name, safe=_SAFE_IN_NAMES).encode() + b"*" for name in sites.names]
    return [by_contig[number] for number in sites.contig_numbers.tolist()]


class _HaplotypeNamer:
    """Where each allele's own phase set begins. Where none is known, it is the block."""

    def __init__(self, phasing: Phasing, sites: Sites) -> None:
        self._phasing, self._first_free = phasing, phasing.blocks.max(initial=0) + 1
        self._namers = [_edit.BlockNamer(sites, len(phasing.blocks), []) for _ in range(phasing.haplotypes.shape[2])]

    def name(self, sites: slice) -> NDArray[np.int32]:
        """(copies, samples, sites) for one stretch after the other."""
        labels = blocks = self._phasing.blocks[:, sites]
        names = np.empty((len(self._namers), *blocks.shape), np.int32)
        for copy, namer in enumerate(self._namers):
            if self._phasing.haplotype_blocks is not None:
                own = self._phasing.haplotype_blocks[:, sites, copy]
                labels = np.where((own != UNPHASED) & (blocks != UNPHASED), own + self._first_free, blocks)
            names[copy] = namer.name(labels, sites.start)
        return names


def _check_shapes(genotypes: Genotypes, phasing: Phasing) -> None:
    """The editor indexes these arrays unchecked."""
    shape = genotypes.calls.shape[:2]
    fits = phasing.haplotypes.shape[:2] == phasing.blocks.shape == phasing.quality.shape == shape
    for table in (phasing.certainty, phasing.flags, phasing.copy_number):
        fits &= table is None or table.shape == shape
    if phasing.dosages is not None:
        fits &= phasing.dosages.shape == (shape[0], int(genotypes.sites.n_alleles.sum()) - shape[1])
    if not fits or phasing.haplotypes.shape[2] > MAX_PLOIDY:
        raise ValueError("the phasing does not have the shape of its genotypes")
