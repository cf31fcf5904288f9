"""The inputs of `score`, paired by sample and contig and read one contig at a time."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.fragments import FORMATS
from hapweave.formats.names import listed, match_contigs, match_samples
from hapweave.formats.selection import Selection, SelectionOptions, select
from hapweave.formats.vcf.contigs import Wanted, read_contig
from hapweave.formats.vcf.source import VcfFile
from hapweave.model import FragmentSource, Genotypes
from hapweave.options import REQUIRED, Options, option


@dataclass(frozen=True, kw_only=True)
class ScoreInputs(Options):
    vcf: str = option(REQUIRED, "The phasing to score, as VCF or BCF.", role="input", metavar="VCF")
    truth: str | None = option(None, "The true haplotypes, to count errors against.", role="input", metavar="VCF")
    masked: str | None = option(
        None, "The phaser's input, to score how its missing genotypes were filled. Needs --truth.",
        role="input", metavar="VCF",
    )  # fmt: skip
    fragments: tuple[str, ...] = option(
        (), "Fragments from extract-fragments, to score the fit to the reads. Repeatable.", role="input", metavar="TSV"
    )
    fragment_format: str = option("tsv", "The format of the fragments.", choices=FORMATS, advanced=True)


@dataclass(frozen=True)
class Contig:
    """What the files hold of one contig, all under the names of the phased file."""

    genotypes: Genotypes
    truth: Genotypes | None
    masked: Genotypes | None
    fragments: dict[str, FragmentSource] | None


class _Partner:
    """A second VCF about the samples and contigs of the first. `contigs` gives its name for each of theirs."""

    def __init__(self, vcf: VcfFile, first: VcfFile, chosen: tuple[str, ...]) -> None:
        account = vcf.account
        # A file of another sample of the first VCF is never taken for the chosen one.
        ours = chosen if set(vcf.samples).isdisjoint(first.samples) else first.samples
        pairs = match_samples(ours, vcf.samples, first.source, vcf.source, account)
        names = {pairs[name]: name for name in chosen if name in pairs}
        if not names:
            problem = f"it has none of the chosen samples ({listed(chosen)}), only {listed(vcf.samples)}"
            raise InputError(problem, "choose others with --sample, or rename them to agree", source=vcf.source)
        if lacking := [name for name in chosen if name not in pairs]:
            account.warn(f"{vcf.source} lacks {listed(lacking)}; the columns that need it are NA for them")
        self.vcf, self._selection = vcf, Selection.of(vcf.samples, names)
        self._samples = tuple(names[name] for name in self._selection.samples)
        paired = match_contigs(first.contigs, vcf.contigs, first.source, vcf.source, account)
        taken = set(paired.values())
        self.contigs = {name: name for name in vcf.contigs if name not in taken} | paired

    def read(self, contig: str, selection: Selection) -> Genotypes:
        theirs, chosen = self.contigs.get(contig, ""), self._selection
        if selection.regions is not None:
            regions = {theirs: selection.regions[contig]} if contig in selection.regions else {}
            chosen = replace(chosen, regions=regions)
        genotypes = read_contig(self.vcf, theirs, chosen, Wanted(phase=True, counted=False)).genotypes
        if theirs == contig and genotypes.samples == self._samples:
            return genotypes
        return replace(genotypes, samples=self._samples, sites=replace(genotypes.sites, contig=contig))


class ScoringJob(contextlib.ExitStack):
    """contigs: the chosen ones that have records in the phased file or in the truth, with their number in the first."""

    def __init__(self, inputs: ScoreInputs, chosen: SelectionOptions, account: Account) -> None:
        super().__init__()
        with contextlib.ExitStack() as stack:
            counts_all_records = inputs.fragments and inputs.fragment_format == "hapcut2"
            vcf = stack.enter_context(VcfFile(inputs.vcf, account, regions=None if counts_all_records else chosen))
            self.vcf = vcf
            if not vcf.samples:
                raise InputError("it lists sites but no samples", "give a phaser's output", source=vcf.source)
            samples = vcf.select(SelectionOptions(sample=chosen.sample)).samples
            self._truth, self._masked = (
                None
                if path is None
                else _Partner(stack.enter_context(VcfFile(path, account, regions=chosen)), vcf, samples)
                for path in (inputs.truth, inputs.masked)
            )
            contigs = vcf.contigs | {name: vcf.contigs.get(name, 0) for name in self._truth_contigs()}
            self.lengths = dict.fromkeys(contigs) | vcf.header.contig_lengths()
            self.selection = select(chosen, vcf.samples, self.lengths, vcf.source, account)
            regions = self.selection.regions
            self.contigs = {name: size for name, size in contigs.items() if regions is None or name in regions}
            self._store = None
            if inputs.fragments:
                from hapweave.formats.fragments.store import FragmentStore

                self._store = stack.enter_context(FragmentStore(inputs.fragments, inputs.fragment_format, account))
                self._store.match(vcf, self.selection)
            self.push(stack.pop_all())

    def _truth_contigs(self) -> list[str]:
        return list(self._truth.contigs) if self._truth else []

    def read(self, name: str, *, depths: bool = False) -> Contig:
        contig = read_contig(self.vcf, name, self.selection, Wanted(phase=True, depths=depths))
        truth, masked = (vcf.read(name, self.selection) if vcf else None for vcf in (self._truth, self._masked))
        return Contig(contig.genotypes, truth, masked, {**self._store.for_contig(contig)} if self._store else None)

    def conclude(self, counts: dict[str, np.ndarray]) -> None:
        """Say why the scores tell little, where they do."""
        account = self.vcf.account
        total = {key: int(values.sum()) for key, values in counts.items()}
        account.count("heterozygous calls", "phased", total["phased"])
        account.count("heterozygous calls", "unphased", total["heterozygous"] - total["phased"])
        if unproven := total.get("unproven_blocks"):
            account.count("blocks", "too tangled to prove their vector errors", unproven)
            account.warn(f"{unproven:,} blocks have so many errors that their vector errors are an upper bound")
        ours, shared = (account.total("sites", where) for where in ("in the phased file only", "in both files"))
        if self._truth and ours > shared:
            text = f"{self._truth.vcf.source} has only {shared:,} of the {ours + shared:,} sites of {self.vcf.source}"
            account.warn(f"{text}; sites pair by position, REF and ALT, so use one reference and normalise both alike")
        elif not total["phased"]:
            account.warn(f"{self.vcf.source} has no block of two or more phased heterozygous calls")
        elif self._truth and not total.get("pairs"):
            account.warn(f"{self._truth.vcf.source} phases no two sites of any block, so no error can be found")
        if self._masked and not total["masked"]:
            account.warn(f"{self._masked.vcf.source} has no missing genotype that the truth knows")
