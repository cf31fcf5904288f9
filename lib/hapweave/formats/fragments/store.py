"""Fragment files, read once and then served from disk a window at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.distinct import distinct_files
from hapweave.formats.fragments import FORMATS, _parse
from hapweave.formats.fragments.contents import UNREADABLE, Contents
from hapweave.formats.fragments.numbering import by_name, by_row
from hapweave.formats.fragments.reading import (
    HIGHEST,
    KINDS,
    LOWEST,
    PIECE_COLUMNS,
    SAMPLE,
    FragmentFile,
    Section,
)
from hapweave.formats.fragments.stored import OTHER_VCF, Pieces, StoredFragments
from hapweave.formats.names import listed, match_contigs, match_samples
from hapweave.formats.selection import Selection
from hapweave.formats.temp_store import TempStore
from hapweave.formats.vcf.contigs import VcfContig
from hapweave.formats.vcf.source import VcfFile
from hapweave.model import Sites
from hapweave.model.kinds import FragmentKind
from hapweave.model.sites import PACK_SHIFT

__all__ = ["FORMATS", "FragmentStore"]

_PLAIN = 1 << FragmentKind.READ | _parse.DISTANT


class FragmentStore:
    """The fragments of some files, or of `-`. Opening and `match` read them, so a fault shows before any work is done.

    Of a file with a table of contents, only the chosen contigs are read.

    samples: the names that the files declare. The formats of other tools have none, so their one sample is `sample`.
    """

    def __init__(self, paths: Sequence[str], format: str, account: Account) -> None:
        self._format, self._account, self._temp_store = format, account, TempStore()
        self._sections: dict[str, list[Section]] = {}
        self._unread: dict[str, Contents] = {}
        try:
            files = [self._open(path) for path in distinct_files(paths, account)]
        except BaseException:
            self.close()
            raise
        declared = dict.fromkeys(name for file in files for name in file.samples)
        self.samples = tuple(declared) if format == "tsv" else ("sample",)
        self._source = files[0].source + (f" and {len(files) - 1} more" if len(files) > 1 else "")
        self._our_sample: dict[str, str] = {}
        self._their_contig: dict[str, str] = {}

    def _open(self, path: str) -> FragmentFile:
        if self._format != "tsv" or (contents := Contents.of(path)) is None:
            return self._read(path)
        if (head := self._read_part(path, contents, ())) is None:
            return self._read(path)
        self._unread[path] = contents
        for contig in contents.contigs:
            self._sections.setdefault(contig, [])
        return head

    def _read_part(self, path: str, contents: Contents, contigs: Collection[str]) -> FragmentFile | None:
        """None after any fault. Reading the whole file then names it by its true line."""
        with contextlib.suppress(InputError, *UNREADABLE):
            file = FragmentFile(path, self._temp_store, ours=True, blocks=contents.blocks(contigs))
            if [section.contig for section in file.sections] == [name for name in contents.contigs if name in contigs]:
                return file
        return None

    def _read(self, path: str, contigs: Collection[str] | None = None) -> FragmentFile:
        part = None if contigs is None else self._read_part(path, self._unread[path], contigs)
        file = part or FragmentFile(path, self._temp_store, ours=self._format == "tsv")
        self._account.count("fragments", "read", file.n_fragments)
        for section in file.sections:
            self._account.count(
                "fragments", "distant pairs, taken as contacts", section.n_distant * section.has_contacts
            )
            self._sections.setdefault(section.contig, []).append(section)
        return file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._temp_store.close()

    def match(self, vcf: VcfFile, selection: Selection) -> None:
        """Pair the files' samples and contigs with the VCF's, or raise."""
        if self._format != "tsv":
            self._match_rows(vcf, selection)
            return
        # A file of another sample of this VCF is never taken for the chosen one.
        foreign = set(self.samples).isdisjoint(vcf.samples)
        ours = selection.samples if foreign else vcf.samples
        pairs = match_samples(ours, self.samples, vcf.source, self._source, self._account)
        self._our_sample = {pairs[name]: name for name in selection.samples if name in pairs}
        if unknown := sorted(set(self.samples) - set(pairs.values())):
            self._account.note(f"{vcf.source} lacks samples that {self._source} has: {listed(unknown)}")
        contigs = {**vcf.header.contig_lengths(), **vcf.contigs}
        if vcf.contigs:
            self._their_contig = match_contigs(contigs, self._sections, vcf.source, self._source, self._account)
        chosen = {theirs for name, theirs in self._their_contig.items() if name in (selection.regions or ())}
        for path in self._unread:
            self._read(path, None if selection.regions is None else chosen)
        self._unread.clear()

    def _match_rows(self, vcf: VcfFile, selection: Selection) -> None:
        contigs = check_unnamed(self._format, selection.samples, vcf, selection)
        self._our_sample = {"sample": selection.samples[0]}
        self._their_contig = dict.fromkeys(contigs, "")
        rows = len(vcf)
        if self._format == "flopp":
            rows = sum(int(chunk.snps.sum()) for name in contigs for chunk in vcf.chunks(name))
        for section in self._sections[""]:
            section.samples[:] = self.samples
            if (highest := max(section.pieces[HIGHEST::PIECE_COLUMNS], default=-1) + 1) > rows:
                kind = "SNPs" if self._format == "flopp" else "records"
                problem = f"a fragment names site {highest}, but {vcf.source} has {rows} {kind}"
                raise InputError(problem, OTHER_VCF, source=section.source)

    def may_pack(self, contig: str) -> bool:
        """Whether a contig of the VCF has only ordinary reads, and sites of its own. Call `match` first."""
        sections = self._sections_on(contig)
        return all(self._format == "tsv" and not (one.kinds & ~_PLAIN or one.has_contacts) for one in sections)

    def _sections_on(self, contig: str) -> list[Section]:
        return self._sections[self._their_contig[contig]] if contig in self._their_contig else []

    def for_contig(self, contig: VcfContig) -> dict[str, StoredFragments]:
        """The fragments of each sample that has any here, by its name in the VCF. Call `match` first."""
        sites = contig.genotypes.sites
        if not len(sites):
            return {}
        parts: dict[str, list[Pieces]] = {}
        named = np.zeros(len(sites), np.bool_)
        for layer in self._layers(sites):
            section = layer[0][1]
            pieces = self._by_name(layer, sites) if self._format == "tsv" else self._by_row(section, contig)
            numbering, table = pieces.numbering, pieces.table
            if section.has_contacts:
                table[table[:, KINDS] == _parse.DISTANT, KINDS] = 1 << FragmentKind.CONTACT
            named[numbering.sites[numbering.sites >= 0]] = True
            order = np.argsort(table[:, SAMPLE], kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(table[order, SAMPLE])) + 1) if len(order) else ():
                if (name := self._our_sample.get(section.samples[table[rows[0], SAMPLE]])) is not None:
                    parts.setdefault(name, []).append(replace(pieces, table=table[rows], firsts=pieces.firsts[rows]))
        self._count_unnamed(sites, named)
        return {name: StoredFragments(self._temp_store, sites, found) for name, found in parts.items()}

    def _layers(self, sites: Sites) -> list[list[tuple[int, Section]]]:
        """The sections, with the numbers of their contigs. A layer's have the same samples, and different contigs."""
        layers: dict[tuple[int, int], list[tuple[int, Section]]] = {}
        for number, name in enumerate(sites.names):
            for section in self._sections_on(name):
                repeat = 0
                while (layer := layers.setdefault((id(section.samples), repeat), [])) and layer[-1][0] == number:
                    repeat += 1
                layer.append((number, section))
        return list(layers.values())

    def _by_name(self, layer: list[tuple[int, Section]], sites: Sites) -> Pieces:
        """All samples' pieces in our own format."""
        numbers, sections = zip(*layer, strict=True)
        lines = [b"".join(map(self._temp_store.get, section.site_lines)) for section in sections]
        counts = [text.count(b"\n") for text in lines] if sites.packed else [0]  # a lone contig's is not needed
        positions, alleles = _parse.read_sites(b"".join(lines))
        if sites.packed:  # no record of the VCF lies so far out
            positions = np.minimum(positions, (1 << PACK_SHIFT) - 1) + (np.repeat(numbers, counts) << PACK_SHIFT)
        table = np.frombuffer(bytearray().join(section.pieces for section in sections), np.int64)
        table = table.reshape(-1, PIECE_COLUMNS)
        before = np.repeat(np.cumsum([0, *counts[:-1]]), [len(one.pieces) // PIECE_COLUMNS for one in sections])
        table[:, [LOWEST, HIGHEST]] = positions[table[:, [LOWEST, HIGHEST]] + before[:, None]]
        return Pieces(sections[0].source, by_name(Sites(sites.contig, positions, alleles), sites), table, -before)

    def _by_row(self, section: Section, contig: VcfContig) -> Pieces:
        """The pieces of another tool's file that lie on this contig."""
        table = np.frombuffer(section.pieces, np.int64).reshape(-1, PIECE_COLUMNS)
        numbering = by_row(contig, self._format)
        used = np.flatnonzero(numbering.sites >= 0)
        firsts = np.searchsorted(used, table[:, LOWEST] - numbering.first, "left")
        lasts = np.searchsorted(used, table[:, HIGHEST] - numbering.first, "right") - 1
        here = firsts <= lasts
        table = table[here]
        for column, ends in ((LOWEST, firsts), (HIGHEST, lasts)):
            table[:, column] = contig.genotypes.sites.positions[numbering.sites[used[ends[here]]]]
        return Pieces(section.source, numbering, table, np.full(len(table), numbering.first))

    def _count_unnamed(self, sites: Sites, named: NDArray[np.bool_]) -> None:
        """On the contigs that the files have."""
        reason = "no SNP, so not in flopp's format" if self._format == "flopp" else "not listed in the fragment files"
        n_sites = np.diff(sites.contig_starts) * [name in self._their_contig for name in sites.names]
        n_named = np.bincount(sites.contig_numbers[named], minlength=len(n_sites))
        self._account.count("sites without fragments", reason, (n_sites - n_named).sum())
        if len(unknown := np.flatnonzero((n_sites > 0) & (n_named == 0))) and self._format == "tsv":
            name = sites.names[unknown[0]]
            text = f"{self._source} has none of the sites of contig {name!r}; was it made with another VCF?"
            self._account.warn(text, once="other sites")


def check_unnamed(format: str, samples: Sequence[str], vcf: VcfFile, selection: Selection) -> list[str]:
    """The contigs that a file of HapCUT2 or flopp can be about. Neither names its sample, nor flopp its contig."""
    if len(samples) != 1:
        problem = f"a {format} file holds one sample, and there are {listed(samples)}"
        raise InputError(problem, "choose one with --sample, or use hapweave's own format", source=vcf.source)
    contigs = [name for name in vcf.contigs if selection.regions is None or name in selection.regions]
    if format == "flopp" and len(contigs) > 1:
        problem = f"a flopp file holds one contig, and there are {listed(contigs)}"
        raise InputError(problem, "choose one with --region, or use hapweave's own format", source=vcf.source)
    return contigs
