"""What kind of sequencing library a file holds, as its records show."""

from __future__ import annotations

from dataclasses import asdict, dataclass

_SPLICED = 0.02  # of RNA reads, a twentieth or more cross an intron; aligners for DNA write no introns
_SAME_STRAND = 0.1  # ligation turns half of the contacts' mates the same way; in other libraries under 1% are
_PIECEMEAL = 0.5  # most Pore-C reads are; even across a pangenome's gaps, under a quarter of other long reads
_FEWEST = 20  # reads, for a share to mean something


@dataclass(frozen=True, kw_only=True)
class Library:
    """Counts among the primary records that passed the filters.

    paired: with a mate on the same contig. same_strand: those whose mate points the same way.
    single: without a mate. piecemeal: those that are split, with under 60% of the read in the primary part.
    """

    reads: int = 0
    spliced: int = 0
    paired: int = 0
    same_strand: int = 0
    single: int = 0
    piecemeal: int = 0

    def __add__(self, other: Library) -> Library:
        return Library(**{name: count + getattr(other, name) for name, count in asdict(self).items()})

    @property
    def is_rna(self) -> bool:
        return self.spliced > _SPLICED * self.reads

    @property
    def sign_of_contacts(self) -> str:
        """Why the reads look like Hi-C or Pore-C, or nothing if they do not."""
        if self.paired >= _FEWEST and self.same_strand > _SAME_STRAND * self.paired:
            return f"{self.same_strand / self.paired:.0%} of the mates point the same way"
        if self.single >= _FEWEST and self.piecemeal > _PIECEMEAL * self.single:
            return f"{self.piecemeal / self.single:.0%} of the reads align in pieces"
        return ""
