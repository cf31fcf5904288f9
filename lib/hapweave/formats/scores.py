"""Scores as a TSV or YAML table, and the places of errors as BED."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from hapweave.formats import tsv
from hapweave.formats.streams import Writer
from hapweave.model.scores import ERROR_KINDS, Figure, Scores, spans

Row = Mapping[str, str | Figure]

_LINES_AT_ONCE = 1 << 14

MEANINGS = {
    "ploidy": ("Ploidy", "Copies of each chromosome"),
    "heterozygous": ("Heterozygous sites", "Sites at which the sample has two or more different alleles"),
    "phased_sites": ("Phased sites", "Heterozygous sites in a block of two or more"),
    "phased": ("Phased", "Share of the heterozygous sites that lie in a block of two or more"),
    "blocks": ("Blocks", "Stretches that are phased as one"),
    "n50": ("Block N50", "Half of all phased sequence lies in blocks of at least this many bases"),
    "longest_block": ("Longest block", "Bases from the first to the last site of the longest block"),
    "mec": ("MEC", "Read alleles that differ from the haplotype that the read fits best"),
    "mec_rate": ("Read mismatch", "Share of read alleles that differ from the haplotype that the read fits best"),
    "log_relative_likelihood": ("Log likelihood", "How well the phasing explains the reads; higher is better"),
    "compared_pairs": ("Compared pairs", "Neighbouring sites whose phase was compared with the truth"),
    "vector_errors": ("Vector errors", "Fewest times that a haplotype must change partner to follow the truth"),
    "error_rate": ("Switch error rate", "Vector errors, divided by the ploidy and the compared pairs"),
    "polyhap_switch_rate": ("Switch rate (polyHap)", "Share of the compared pairs between which something switches"),
    "switches": ("Switches", "Lasting changes of partner, divided by the ploidy"),
    "flips": ("Flips", "Single wrong alleles, divided by the ploidy"),
    "hamming": ("Hamming rate", "Share of wrong alleles under the best single matching in each block"),
    "reconstruction_rate": ("Reconstruction rate", "Share of all true alleles that are not wrong"),
    "pairwise_accuracy": ("Pairwise accuracy", "Share of all pairs of sites in a block whose phase is right"),
    "missing_rate": ("Missing rate", "Share of the heterozygous sites that lie in no block"),
    "gaps_per_snp": ("Gaps per SNP", "Breaks between blocks, divided by the heterozygous sites"),
    "perfect_blocks": ("Perfect blocks", "Share of the blocks that have no error"),
    "clean_n50": ("Error-free N50", "Block N50 once blocks are also cut at every switch error"),
    "wrong_dosage": ("Wrong dosages", "Share of the called genotypes that differ from the truth"),
    "imputed_wrong": ("Wrongly imputed", "Share of the masked genotypes that came out wrong or still missing"),
}
"""Each column's title and meaning."""
SHARES = {"phased", "mec_rate", "error_rate", "polyhap_switch_rate", "hamming", "reconstruction_rate"}
SHARES |= {"pairwise_accuracy", "missing_rate", "perfect_blocks", "wrong_dosage", "imputed_wrong"}
HEADLINES = {"ploidy", "phased", "blocks", "n50", "mec_rate", "vector_errors", "error_rate", "clean_n50"}
HEADLINES |= {"wrong_dosage", "imputed_wrong"}


def rows(scores: Scores, contig: str | None = None) -> Iterator[Row]:
    for sample, figures in scores.figures().items():
        yield {"sample": sample, **({} if contig is None else {"contig": contig}), **figures}


class TableWriter:
    """Rows that all have the same columns, as TSV with a header line or as a YAML list."""

    def __init__(self, out: Writer, *, as_yaml: bool) -> None:
        self._out, self._as_yaml, self._started = out, as_yaml, False

    def write(self, table: Sequence[Row]) -> None:
        if self._as_yaml:
            import yaml

            dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
            self._out.write(yaml.dump(table, Dumper=dumper, sort_keys=False, width=1000).encode())
        else:
            lines = [] if self._started else [tsv.line(table[0])]
            self._out.write(b"".join(lines + [row_line(row.values()) for row in table]))
        self._started = True


def row_line(values: Iterable[str | Figure]) -> bytes:
    """Numbers keep all their digits, and have no exponent."""
    cells = (
        tsv.cell(value) if not isinstance(value, float) else f"{value + 0.0:.5f}".rstrip("0").rstrip(".")
        for value in values
    )
    return ("\t".join(cells) + "\n").encode(errors="backslashreplace")


def write_errors(out: Writer, scores: Scores, contig: str) -> None:
    """BED lines in order of position: contig, start, end, kind, haplotypes concerned, strand, sample."""
    tables = [scores.places.get(kind, spans()) for kind in ERROR_KINDS]
    table, ends = np.concatenate(tables), np.cumsum([len(part) for part in tables])
    if not len(table):
        return
    order = np.lexsort((table["sample"], table["last"], table["first"]))
    name, *samples = (tsv.line([text])[:-1] for text in (contig, *scores.samples))
    kinds = [kind.encode() for kind in ERROR_KINDS]
    for start in range(0, len(order), _LINES_AT_ONCE):
        part = order[start : start + _LINES_AT_ONCE]
        errors = zip(np.searchsorted(ends, part, "right").tolist(), table[part].tolist(), strict=True)
        lines = (
            b"%b\t%d\t%d\t%b\t%d\t.\t%b\n" % (name, max(first - 1, 0), last, kinds[kind], size, samples[sample])
            for kind, (sample, first, last, size) in errors
        )
        out.write(b"".join(lines))
