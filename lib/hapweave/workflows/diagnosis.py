"""How much a phaser phased, and the likeliest cause when that is little."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.limits import MAX_PLOIDY
from hapweave.methods.metrics import _call_counts
from hapweave.model import Genotypes, Phasing
from hapweave.model.genotypes import FLAG_NAMES
from hapweave.options import PhasingOptions

_LITTLE = 0.2  # a share of the heterozygous calls; ordinary short reads phase more
_FEWEST_UNEVEN, _UNEVEN_SHARE = 5, 0.25  # a diploid has few calls with uneven depths, and a tetraploid has most
_TOPIC = "heterozygous calls"


class Diagnosis:
    """Looks at each contig's result, and speaks once at the end. It advises no option that is on already."""

    def __init__(
        self,
        account: Account,
        source: str,
        samples: tuple[str, ...],
        options: PhasingOptions,
        *,
        reads_only: bool,
        ploidy_is_given: bool,
    ) -> None:
        self._account, self._source, self._options = account, source, options
        self._reads_only, self._ploidy_is_given = reads_only, ploidy_is_given
        self._restated = self._restated_blindly = 0
        self._without_reads = self._missing = self._pairs_possible = self._calls = self._without_ploidy = 0
        self._samples = samples
        self._balance = np.zeros((len(samples), 2), np.int64)

    def add(self, genotypes: Genotypes, phasing: Phasing, has_reads: NDArray[np.bool_]) -> None:
        """has_reads: (samples, contigs)."""
        counts = _call_counts.count_calls(
            phasing.haplotypes,
            phasing.blocks,
            genotypes.sites.contig_starts,
            has_reads.view(np.uint8),
            phasing.copy_number,
        )
        varied, phased, blocks, missing, with_pairs, without_reads = counts
        self._account.count(_TOPIC, "phased", phased)
        self._account.count(_TOPIC, "left unphased", varied - phased)
        self._account.count("blocks", "written", blocks)
        self._calls += phasing.blocks.size
        self._without_ploidy += 0 if phasing.haplotypes.size else phasing.blocks.size
        self._missing += missing
        self._pairs_possible += with_pairs
        self._without_reads += without_reads
        if phasing.flags is not None and phasing.flags.any():
            for flag, name in FLAG_NAMES.items():
                self._account.count("calls flagged", name.replace("_", " "), np.count_nonzero(phasing.flags & flag))
        if genotypes.restated is not None:
            self._count_restated(genotypes.restated, genotypes, has_reads)
        if (depths := genotypes.depths) is not None and not self._ploidy_is_given:
            _call_counts.weigh_balance(genotypes.calls, genotypes.ploidy, depths.offsets, depths.values, self._balance)

    def _count_restated(self, restated: NDArray[np.bool_], genotypes: Genotypes, has_reads: NDArray[np.bool_]) -> None:
        called = restated & (genotypes.calls[:, :, 0] >= 0)
        blind = called & ~has_reads[:, genotypes.sites.contig_numbers]
        if (depths := genotypes.depths) is not None:
            blind &= depths.values[:, depths.offsets[:-1]] < 0
        self._restated += int(called.sum())
        self._restated_blindly += int(blind.sum())

    def conclude(self) -> None:
        if self._restated_blindly > self._restated / 2:
            self._account.warn(
                f"{self._source}: {self._restated_blindly:,} calls of another ploidy have neither allele depths nor "
                "fragments, so their dosages are rough guesses; give --fragments, or call them again with AD "
                "(bcftools mpileup -a AD)"
            )
        for name, (deep, uneven) in zip(self._samples, self._balance.tolist(), strict=True):
            if uneven >= _FEWEST_UNEVEN and uneven > _UNEVEN_SHARE * deep:
                self._account.warn(
                    f"{self._source}: sample {name!r} is called as diploid, but the allele depths of "
                    f"{uneven / deep:.0%} of its heterozygous calls are far from even; "
                    "if it is polyploid, give --ploidy",
                    once="balance",
                )
        self._account.count("calls skipped", "missing or partly missing", self._missing)
        phased, total = self._account.total(_TOPIC, "phased"), self._account.total(_TOPIC)
        if phased <= _LITTLE * total:
            amount = f"only {phased:,} of {total:,} heterozygous calls were" if phased else "nothing was"
            self._account.warn(f"{amount} phased: {self._cause(total)}")

    def _cause(self, total: int) -> str:
        skipped = self._account.counts.get("VCF records skipped")
        if self._missing > total and self._missing > self._calls / 2:
            if self._options.regenotype or self._restated > self._calls / 2:
                return "most genotypes are missing or incomplete, and the evidence is too weak to fill them; add reads"
            return "most genotypes are missing; --regenotype fills them from the evidence"
        if not self._account.total("VCF records", "used as sites") and skipped:
            return f"every record was skipped, most for this reason: {max(skipped, key=skipped.__getitem__)}"
        if not total and self._account.total("calls skipped", over := f"ploidy over {MAX_PLOIDY}"):
            return f"the calls have a {over}"
        if self._without_ploidy > self._calls / 2:
            cure = "add the samples to --ploidy-file" if self._ploidy_is_given else "give --ploidy"
            return f"no GT tells the ploidy; {cure}"
        if not total:
            return f"{self._source} has no heterozygous site in the chosen samples and regions"
        if not self._pairs_possible:
            return "no contig has two heterozygous sites in one sample"
        if self._reads_only and self._without_reads > total / 2:
            return "the fragments hold no reads for these samples and contigs; see what extract-fragments skipped"
        lower = ", or lower --min-phase-quality" if self._options.min_phase_quality else ""
        if self._reads_only:
            return f"few reads link two heterozygous sites, or too weakly; use longer reads{lower}"
        return f"the evidence links too few sites; add reads or samples{lower}"
