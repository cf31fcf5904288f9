"""The path from alignment files to fragments, which extract-fragments and tag-reads share.

Each file is read once. Its reads' alleles wait on disk by window of sites, and are then
joined and handed out a window at a time. So memory follows neither the genome nor the number of files.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hapweave.account import Account, Advance
from hapweave.cli.tool import Run
from hapweave.formats.alignments.reference import Reference
from hapweave.formats.alignments.samples import Owners, owners_in_vcf, owners_without_vcf
from hapweave.formats.alignments.source import AlignmentFile, BadCut, Batch, NotSorted, Reading, Request
from hapweave.formats.distinct import distinct_files
from hapweave.formats.names import listed, match_contigs
from hapweave.formats.selection import SelectionOptions
from hapweave.formats.temp_store import TempStore, Ticket
from hapweave.formats.vcf.packing import Group
from hapweave.formats.vcf.source import VcfFile
from hapweave.methods.extraction.alleles import CONVERTED, AlleleCaller, Letters
from hapweave.methods.extraction.molecules import (
    WINDOW_SAMPLES,
    by_place_or_molecule,
    by_window,
    join_mates,
    join_scattered,
)
from hapweave.methods.extraction.options import ExtractionOptions
from hapweave.model import Sites
from hapweave.model.alignments import Alignments, ReadAlleles
from hapweave.model.kinds import FragmentKind
from hapweave.parallel import ordered_map
from hapweave.workflows.alignment_options import AlignmentInputs
from hapweave.workflows.extraction_sites import SiteStore

_FILE_BYTES_A_SHARE = 256 << 20  # of contacts or barcoded reads, which are joined a share at a time
_MOST_SHARES = 64  # with more, the pieces of a batch would be too small
_WORTH_A_THREAD = 1 << 20  # bytes of a window. A smaller one is joined sooner than the GIL is handed to and fro
_HARMLESS = ("at no site", "of another sample", "secondary", "supplementary")


class Watcher(Protocol):
    def begin(self) -> None:
        """A pass over a file starts, or starts again."""

    def see(self, batch: Batch) -> None: ...


@dataclass(frozen=True, eq=False)
class _Job:
    group: int
    caller: AlleleCaller
    alignments: Alignments
    letters: list[Letters] | None


class _Calling:
    """Gives each batch of one file what its alleles are called with. Threads share the callers.

    places: as in `SiteStore`, by the file's names.
    """

    def __init__(
        self,
        sites: SiteStore,
        places: dict[str, tuple[int, int]],
        options: ExtractionOptions,
        with_names: bool,
        advance: Advance,
        watcher: Watcher | None,
    ) -> None:
        self._sites, self._places, self._advance, self._watcher = sites, places, advance, watcher
        self._caller = functools.lru_cache(options.threads)(
            functools.partial(sites.caller, options=options, with_names=with_names)
        )
        self._lock = threading.Lock()

    def jobs(self, batches: Iterable[Batch]) -> Iterator[_Job]:
        if self._watcher is not None:
            self._watcher.begin()
        group, caller, fetch = -1, None, None
        for batch in batches:
            self._advance(len(batch.seen))
            if self._watcher is not None:
                self._watcher.see(batch)
            if not batch.contig:
                continue
            if caller is None or group != self._places[batch.contig][0]:
                group = self._places[batch.contig][0]
                with self._lock:
                    caller, fetch = self._caller(group), self._sites.fetcher(self._sites.groups[group].names)
            letters = None if fetch is None else caller.letters_for(batch.alignments, fetch)
            yield _Job(group, caller, batch.alignments, letters)


class ReadJob(contextlib.ExitStack):
    """The inputs, opened and checked against each other.

    samples: the names that fragments' sample numbers stand for.
    whole_vcf: read every contig even where an index could skip some, so that records keep their numbers.
        There are then no packs.
    with_calls: the genotypes of each group of contigs will be read.
    """

    def __init__(
        self,
        run: Run,
        inputs: AlignmentInputs,
        chosen: SelectionOptions,
        options: ExtractionOptions,
        *,
        whole_vcf: bool = False,
        with_calls: bool = False,
    ) -> None:
        super().__init__()
        self._run, self._options, account = run, options, run.account
        self._windows: dict[int, list[tuple[int, Ticket]]] = {}
        with contextlib.ExitStack() as stack:
            self._temp_store = stack.enter_context(contextlib.closing(TempStore()))
            self.reference = None
            if inputs.reference is not None:
                self.reference = Reference(inputs.reference, run.outputs.scratch)
                stack.callback(self.reference.close)
            paths = distinct_files(inputs.bam, account)
            self.files = [AlignmentFile(path, self.reference, run.outputs.scratch, account) for path in paths]
            n_bytes = sum(file.local.stat().st_size for file in self.files)
            self._n_shares = min(1 + n_bytes // _FILE_BYTES_A_SHARE, _MOST_SHARES)
            self.vcf = stack.enter_context(VcfFile(inputs.vcf, account, regions=None if whole_vcf else chosen))
            self._owners = self._pair_samples(chosen)
            self._sites = SiteStore(self.vcf, self.reference, self._temp_store, account)
            in_packs = not whole_vcf and len(self.samples) <= WINDOW_SAMPLES
            self._sites.read(self.selection, in_packs=in_packs, by_ploidy=with_calls)
            self.push(stack.pop_all())

    def _pair_samples(self, chosen: SelectionOptions) -> list[Owners]:
        vcf, account, ignore = self.vcf, self._run.account, self._options.ignore_read_groups
        self.selection = vcf.select(chosen if vcf.samples else replace(chosen, sample=()))
        if vcf.samples:
            owners = owners_in_vcf(self.files, vcf.samples, self.selection.samples, vcf.source, ignore, account)
        else:
            owners = owners_without_vcf(self.files, chosen.sample, ignore, account)
        present = dict.fromkeys(name for found in owners for name in found.values())
        if not vcf.samples and not ignore:
            account.note(f"the VCF lists sites only, so the samples come from the reads: {listed(present)}")
        self.samples = self.selection.samples or tuple(present)
        if lacking := [name for name in self.samples if name not in present]:
            account.note(f"no read group belongs to {len(lacking)} of the samples: {listed(lacking)}")
        return owners

    def sites(self, group: int) -> Sites:
        return self._sites.sites(group)

    def read(self, *, with_names: bool = False, watcher: Watcher | None = None) -> None:
        """Call the alleles of all files.

        watcher: is shown every record, wanted or not.
        """
        numbers = {name: number for number, name in enumerate(self.samples)}
        contigs = {**self.vcf.header.contig_lengths(), **self.vcf.contigs} if self.vcf.contigs else {}
        options, account, groups = self._options, self._run.account, self._sites.groups
        with self._run.console.progress(None, "alignments") as advance:
            for index, (file, owners) in enumerate(zip(self.files, self._owners, strict=True)):
                if not owners and watcher is None:
                    continue
                pairs = match_contigs(contigs, file.contigs, self.vcf.source, file.source, account)
                self._compare_contigs(file, pairs)
                ours = {theirs: name for name, theirs in pairs.items() if name in self._sites.spans}
                places = {theirs: self._sites.places[name] for theirs, name in ours.items()}
                request = Request(
                    samples={theirs: numbers[name] for theirs, name in owners.items()},
                    spans={theirs: self._sites.spans[name] for theirs, name in ours.items()},
                    min_mapping_quality=options.min_mapping_quality,
                    keep_duplicates=options.keep_duplicates,
                    with_md=any(name not in self._sites.in_reference for name in ours.values()),
                    threads=options.threads,
                    whole=watcher is not None,
                    with_barcodes=not (options.ignore_barcodes or options.contacts),
                    collinear_parts=True,
                    all_parts=options.contacts,
                    packs={theirs: place for theirs, place in places.items() if len(groups[place[0]].names) > 1},
                )
                calling = _Calling(self._sites, places, options, with_names, advance, watcher)
                try:
                    try:
                        self._read_file(index, request, calling, cut=True)
                    except BadCut:
                        self._read_file(index, request, calling, cut=False)
                except NotSorted:
                    file.sort(options.threads)
                    self._read_file(index, request, calling, cut=False)
        self._diagnose()

    def _compare_contigs(self, file: AlignmentFile, pairs: dict[str, str]) -> None:
        if file.contigs and (lacking := [name for name in self._sites.spans if name not in pairs]):
            text = f"{file.source} lacks contigs of {self.vcf.source}: {listed(lacking)}; it has {listed(file.contigs)}"
            self._run.account.warn(text, once="not in alignments")

    def _read_file(self, index: int, request: Request, calling: _Calling, *, cut: bool) -> None:
        """Nothing is counted or kept until the whole file has proved to be in order."""
        account, file, threads = Account(), self.files[index], self._options.threads

        def call(job: _Job) -> list[tuple[int, int, Ticket]]:
            found = job.caller.call_all(job.alignments, job.letters, account)
            found.reads["file"] = index
            if self._options.contacts:
                found.reads["kind"], found.reads["is_part"] = FragmentKind.CONTACT, True
            parts = by_place_or_molecule(found, self._n_shares)
            return [(job.group, window, self._temp_store.put(part.to_bytes())) for window, part in parts]

        def call_piece(piece: int) -> list[tuple[int, int, Ticket]]:
            return [stored for job in calling.jobs(reading.batches(piece)) for stored in call(job)]

        with Reading(file, request, cut=cut) as reading:
            if reading.n_pieces > 1:
                results = list(ordered_map(call_piece, range(reading.n_pieces), threads))
            else:
                results = list(ordered_map(call, calling.jobs(reading.batches(0)), threads))
            reading.finish()
        for stored in results:
            for group, window, ticket in stored:
                self._windows.setdefault(group, []).append((window, ticket))
        for topic, counts in sorted(account.counts.items()):
            for reason, number in sorted(counts.items()):
                self._run.account.count(topic, reason, number)
        self._warn_of_library(file, converted=account.total("alignments", CONVERTED) > 0)

    def _warn_of_library(self, file: AlignmentFile, *, converted: bool) -> None:
        warn, library = self._run.account.warn, file.library
        if library.is_rna:
            problem = f"{file.source} holds RNA reads ({library.spliced / library.reads:.0%} are spliced)"
            warn(f"{problem}; they show phase, but not dosage, as haplotypes are expressed unevenly", once="RNA")
        if converted:
            cure = "C/T sites are read on one strand only, and so are G/A sites"
            warn(f"{file.source} holds bisulfite or EM-seq reads; {cure}", once="bisulfite")
        if library.sign_of_contacts and not self._options.contacts:
            problem = f"{file.source} looks like Hi-C, Omni-C or Pore-C: {library.sign_of_contacts}"
            warn(f"{problem}; if it is, give it a run of its own with --contacts", once="contacts")

    @property
    def groups(self) -> dict[int, Group]:
        """The contigs and packs with fragments, in the VCF's order, by the numbers that they go by here."""
        return {group: self._sites.groups[group] for group in sorted(self._windows)}

    def fragments(self, group: int) -> tuple[int, Iterator[ReadAlleles]]:
        """How many windows have fragments, and those fragments, one for each molecule."""
        options, account = self._options, self._run.account
        windows: dict[int, list[Ticket]] = {}
        for window, ticket in self._windows[group]:
            windows.setdefault(window, []).append(ticket)
        is_rna = np.array([file.library.is_rna for file in self.files])

        def load(tickets: list[Ticket]) -> ReadAlleles:
            return ReadAlleles.concatenate([ReadAlleles.from_bytes(self._temp_store.get(ticket)) for ticket in tickets])

        def place(tickets: list[Ticket]) -> list[tuple[int, Ticket]]:
            parts = by_window(join_scattered(load(tickets), options, account))
            return [(window, self._temp_store.put(part.to_bytes())) for window, part in parts]

        def join(tickets: list[Ticket]) -> ReadAlleles:
            found = join_mates(load(tickets), options, account)
            if is_rna.any():
                found.reads["kind"][is_rna[found.reads["file"]]] = FragmentKind.SPLICED
            return found

        shares = [windows.pop(number) for number in sorted(windows) if number < 0]
        for pieces in ordered_map(place, shares, options.threads if len(shares) > 1 else 1):
            for window, ticket in pieces:
                windows.setdefault(window, []).append(ticket)
        in_order = [windows[number] for number in sorted(windows)]
        n_bytes = sum(ticket.size for tickets in in_order for ticket in tickets)
        is_heavy = len(windows) > 3 and n_bytes > _WORTH_A_THREAD * len(windows)
        return len(windows), ordered_map(join, in_order, options.threads if is_heavy else 1)

    def _diagnose(self) -> None:
        account = self._run.account
        skipped: dict[str, int] = dict(account.counts.get("alignments skipped", {}))
        filtered = {reason: count for reason, count in skipped.items() if reason not in _HARMLESS}
        commonest = max(filtered, key=filtered.__getitem__, default="")
        used = account.total("alignments", "with alleles")
        if used and filtered.get(commonest, 0) > 4 * used and commonest != "unmapped":
            account.warn(f"only {used:,} reads show alleles, while {filtered[commonest]:,} were skipped: {commonest}")
        elif not used:
            cause = "no read of the chosen samples lies over a site; check that the files share one reference"
            if not self._sites.spans:
                cause = f"{self.vcf.source} has no usable site in the chosen regions"
            elif commonest:
                cause = f"{filtered[commonest]:,} were skipped for this reason: {commonest}"
            account.warn(f"no read shows an allele: {cause}")
