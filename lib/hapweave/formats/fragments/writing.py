"""Writing fragments, in our format or in that of HapCUT2 or flopp."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hapweave.account import Account
from hapweave.formats.fragments._print import print_fragments, print_sites
from hapweave.formats.fragments.contents import Entry, contents_lines
from hapweave.formats.fragments.numbering import DIGITS, called_alleles
from hapweave.formats.fragments.reading import MAGIC, VERSION
from hapweave.formats.streams import Writer
from hapweave.formats.vcf.contigs import VcfContig
from hapweave.model import Fragments, Sites
from hapweave.model.alignments import ReadAlleles
from hapweave.model.kinds import FragmentKind

_SITES_AT_ONCE = 1 << 16


class TsvWriter:
    """Sites are written just before the first fragments that need them."""

    def __init__(self, out: Writer, samples: Sequence[str], account: Account) -> None:
        self._out, self._account = out, account
        self._sites: Sites | None = None
        self._n_fragments = self._n_bytes = 0
        self._first_site = self._next_site = self._stop_site = 0  # of the open contig, among the `_sites`
        self._entries: list[Entry] = []
        self._kind: int = FragmentKind.READ
        self._write(
            b"%s\t%d\n" % (MAGIC, VERSION) + "".join(f"N\t{name}\n" for name in samples).encode(errors="replace")
        )

    def begin_contig(self, sites: Sites) -> None:
        """Or a pack, whose fragments must then come in one `write`. Its contigs without any are left out."""
        self._finish_contig()
        self._sites = sites
        if not sites.packed:
            self._open(0)

    def write(self, found: ReadAlleles) -> None:
        assert self._sites is not None
        if not len(found):
            return
        edges = [0, len(found)]
        if self._sites.packed:
            found = found.take(np.argsort(found.reads["contig"], kind="stable"))
            edges[1:1] = (np.flatnonzero(np.diff(found.reads["contig"])) + 1).tolist()
        fragments, samples = replace(found.fragments, kinds=found.reads["kind"]), found.reads["sample"].copy()
        contigs, kinds = found.reads["contig"], found.reads["kind"]
        lasts = np.maximum.reduceat(fragments.last_sites, edges[:-1]).tolist()
        for (start, stop), last in zip(pairwise(edges), lasts, strict=True):
            if self._sites.packed:
                self._finish_contig()
                self._open(int(contigs[start]))
            self._write_sites(last + 1)
            rows, first = range(start, stop), self._first_site
            self._write(print_fragments(fragments, samples, found.names, 0, self._kind, rows=rows, first_site=first))
            self._kind, self._n_fragments = int(kinds[stop - 1]), self._n_fragments + len(rows)

    def finish(self) -> None:
        self._finish_contig()
        if len(self._entries) > 1:
            self._write(contents_lines(self._entries, self._n_bytes))
        self._write(b"E\t%d\n" % self._n_fragments)
        self._account.count("fragments", "written", self._n_fragments)

    def _write(self, text: bytes) -> None:
        self._out.write(text)
        self._n_bytes += len(text)

    def _open(self, number: int) -> None:
        assert self._sites is not None
        self._first_site, self._stop_site = self._sites.contig_starts[number : number + 2].tolist()
        self._next_site, self._kind, name = self._first_site, FragmentKind.READ, self._sites.names[number]
        self._entries.append(Entry(name, self._n_bytes, self._n_fragments))
        self._write(f"C\t{name}\n".encode())

    def _finish_contig(self) -> None:
        self._write_sites(self._stop_site)

    def _write_sites(self, stop: int) -> None:
        while self._next_site < stop:
            assert self._sites is not None
            part = slice(self._next_site, min(self._next_site + _SITES_AT_ONCE, stop))
            self._write(print_sites(self._sites.own_positions[part], self._sites.alleles[part]))
            self._next_site = part.stop


class RowWriter:
    """The formats that number a VCF's rows. HapCUT2 takes heterozygous calls only, and flopp SNPs only."""

    def __init__(self, out: Writer, format: str, account: Account) -> None:
        self._out, self._format, self._account = out, format, account
        self._rows, self._digits = np.zeros(0, np.int32), np.zeros((0, 0), np.int8)

    def begin_contig(self, sites: Sites, contig: VcfContig) -> None:
        """sites: those that the fragments number, which are some or all of the contig's."""
        here = contig.genotypes.sites.find(sites)
        alleles = np.arange(sites.n_alleles.max())
        if self._format == "flopp":
            rows, digits = contig.snp_ranks[here], np.tile(np.where(alleles < DIGITS, alleles, -1), (len(here), 1))
            if (contig.snp_ranks != np.arange(len(contig.snp_ranks))).any():
                self._account.note("these fragments number SNPs only, as flopp does; H-PoP needs a VCF of SNPs alone")
        else:
            called = called_alleles(contig)[here]
            rows = np.where(called[:, 1] < len(alleles), contig.records[here], -1)
            digits = np.full((len(here), len(alleles)), -1, np.int8)
            site, rank = np.nonzero(called < len(alleles))
            digits[site, called[site, rank]] = rank
        self._rows, self._digits = rows.astype(np.int32), digits.astype(np.int8)

    def write(self, found: ReadAlleles) -> None:
        if not len(found):
            return
        whole = found.fragments
        digits = self._digits[whole.sites, whole.alleles]
        usable = (digits >= 0) & (self._rows[whole.sites] >= 0)
        names = found.names[np.logical_or.reduceat(usable, whole.offsets[:-1])]
        kept = whole.keep(usable)
        kept = Fragments(kept.offsets, self._rows[kept.sites], digits[usable].view(np.uint8), kept.qualities)
        separator = ord("\t" if self._format == "flopp" else " ")
        self._out.write(print_fragments(kept, np.zeros(len(kept), np.int32), names, separator))
        what = "not at a SNP" if self._format == "flopp" else "not one of a heterozygous call's"
        self._account.count("alleles skipped", f"{what}, as {self._format} needs", len(usable) - len(kept.sites))
        self._account.count("fragments", "written", len(kept))

    def finish(self) -> None:
        """These formats have no closing line."""
