#!/usr/bin/env python3
"""phase-trio on a whole chromosome of dense sites: HiFi parents, and offspring at 1x. It is tiled from potato-skim.

The parents' haplotypes and fragments repeat in each tile. Offspring cannot be tiled so, as many would recombine at
every seam. Each gets new meioses along the whole contig. In each tile it takes the fragments of one of the small set's
offspring, with their sites, qualities and errors, and with the alleles of its own haplotypes.
"""

from __future__ import annotations

import gzip
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pysam
import yaml

import harness
from harness import data_set, print_table, run

TILE = 2_000_000  # bases of potato-skim
PARENTS, PLOIDY = ("mother", "father"), 4
SCORED_OFFSPRING = 10  # a truth of all would take as long to score as the phasing takes
SITES_A_STRETCH = 2048  # fragments are written by stretch and then by sample, as extract-fragments writes them
ZERO = ord("0")


@dataclass(frozen=True)
class Reads:
    """One sample's fragments. text: their column of alleles. The arrays but `firsts` have an entry for each allele."""

    firsts: np.ndarray
    qualities: list[bytes]
    text: np.ndarray
    places: np.ndarray
    sites: np.ndarray
    fragments: np.ndarray

    @classmethod
    def of(cls, rows: list[list[bytes]]) -> Reads:
        entries, start = [], 0
        for number, (first, alleles, _) in enumerate(rows):
            site = int(first) - 1
            for word in re.finditer(rb"\[(\d+)]|.", alleles):
                if word[0].isalnum():
                    entries.append((start + word.start(), site, number))
                site += int(word[1] or 1)
            start += len(alleles) + 1
        text = np.frombuffer(b"\n".join(row[1] for row in rows), np.uint8)
        return cls(np.array([int(row[0]) for row in rows]), [row[2] for row in rows], text, *np.array(entries).T)

    @property
    def alleles(self) -> np.ndarray:
        return self.text[self.places].astype(np.int8) - ZERO

    def errors(self, haplotypes: np.ndarray) -> np.ndarray:
        """The entries that differ from the nearest of (sites, ploidy) haplotypes."""
        differ = haplotypes[self.sites] != self.alleles[:, None]
        nearest = np.add.reduceat(differ, np.flatnonzero(np.diff(self.fragments, prepend=-1)), dtype=int).argmin(axis=1)
        return differ[np.arange(len(differ)), nearest[self.fragments]]

    def lines(self, sample: int, first_site: int, alleles: np.ndarray) -> list[bytes]:
        text = self.text.copy()
        text[self.places] = alleles + ZERO
        rows = zip((self.firsts + first_site).tolist(), text.tobytes().split(b"\n"), self.qualities, strict=True)
        return [b"F\t%d\t%d\t%s\t%s\n" % (sample, *row) for row in rows]


class Tile:
    """The small set. haplotypes: (samples, sites, ploidy), the parents first."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        with gzip.open(folder / "truth.vcf.gz") as lines:
            records = [line.split() for line in lines if not line.startswith(b"#")]
        self.positions = np.array([int(record[1]) for record in records])
        self.alleles = [b"\t".join(record[3:5]) for record in records]
        self.n_alleles = np.array([record[4].count(b",") + 2 for record in records])
        calls = np.frombuffer(b"".join(b"|".join(record[9:]) + b"|" for record in records), np.int8)[::2] - ZERO
        self.haplotypes = calls.reshape(len(records), -1, PLOIDY).swapaxes(0, 1)
        reads = ("--bam", folder / "reads.bam", "--reference", folder / "ref.fa")
        run("extract-fragments", *reads, "--vcf", folder / "exact.vcf.gz", "-o", scratch / "tile.tsv")
        rows: list[list[list[bytes]]] = [[] for _ in self.haplotypes]
        for kind, *words in map(bytes.split, (scratch / "tile.tsv").read_bytes().splitlines()):
            if kind == b"F":
                rows[int(words[0]) - 1].append(words[1:])
        self.reads = [Reads.of(own) for own in rows]
        self.errors = [reads.errors(own) for reads, own in zip(self.reads, self.haplotypes, strict=True)]


class Family:
    """A chromosome of so many tiles. Each gamete comes of random bivalents, with Poisson crossovers in each."""

    def __init__(self, tile: Tile, n_tiles: int, n_offspring: int, cm_per_mb: float, seed: int) -> None:
        self.tile, self.n_tiles, self.rng = tile, n_tiles, np.random.default_rng(seed)
        self.names = [*PARENTS, *(f"child{number + 1}" for number in range(n_offspring))]
        length = n_tiles * TILE
        self.chromatids = [
            [
                (parent, pair, np.sort(self.rng.uniform(0, length, self.rng.poisson(length * cm_per_mb / 1e8))))
                for parent in range(len(PARENTS))
                for pair in self.rng.permutation(PLOIDY).reshape(-1, 2)
            ]
            for _ in range(n_offspring)
        ]

    def write(self, folder: Path, *, likelihoods: bool) -> None:
        tile, scored = self.tile, len(PARENTS) + SCORED_OFFSPRING
        (folder / "family.ped").write_text("".join(f"{name} father mother\n" for name in self.names[len(PARENTS) :]))
        with (
            pysam.BGZFile(str(folder / "calls.vcf.gz"), "wb") as calls,
            pysam.BGZFile(str(folder / "truth.vcf.gz"), "wb") as truth,
            (folder / "fragments.tsv").open("wb") as fragments,
        ):
            calls.write(self._header(self.names))
            truth.write(self._header(self.names[:scored]))
            fragments.write("".join(["#hapweave-fragments\t2\n", *(f"N\t{name}\n" for name in self.names)]).encode())
            fragments.write(b"C\tchr1\n")
            n_fragments = 0
            for number in range(self.n_tiles):
                positions = tile.positions + number * TILE
                haplotypes, sites = (
                    self._haplotypes(positions),
                    list(zip(positions.tolist(), tile.alleles, strict=True)),
                )
                reads = list(self._reads(haplotypes))
                parents = cells(np.sort(haplotypes[: len(PARENTS)]), "/")
                if likelihoods:
                    called = zip(parents, called_cells(reads[len(PARENTS) :], tile.n_alleles), strict=True)
                    calls.write(records(sites, b"GT:AD:PL", [b"\t".join(row) for row in called]))
                else:
                    missing = b"\t./././." * len(self.chromatids)
                    calls.write(records(sites, b"GT", [row + missing for row in parents]))
                truth.write(records(sites, b"GT", cells(haplotypes[:scored], "|")))
                fragments.writelines(b"S\t%d\t%s\n" % site for site in sites)
                lines = [
                    line
                    for sample, (own, alleles) in enumerate(reads, 1)
                    for line in own.lines(sample, number * len(sites), alleles)
                ]
                order = np.argsort(np.concatenate([own.firsts for own, _ in reads]) // SITES_A_STRETCH, kind="stable")
                fragments.writelines(map(lines.__getitem__, order.tolist()))
                n_fragments += len(lines)
            fragments.write(b"E\t%d\n" % n_fragments)

    def _header(self, names: list[str]) -> bytes:
        kinds = {"GT": "1,Type=String", "AD": "R,Type=Integer", "PL": "G,Type=Integer"}
        lines = ["##fileformat=VCFv4.2", f"##contig=<ID=chr1,length={self.n_tiles * TILE}>"]
        lines += [f'##FORMAT=<ID={key},Number={kind},Description="{key}">' for key, kind in kinds.items()]
        lines.append("\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *names]))
        return "\n".join([*lines, ""]).encode()

    def _haplotypes(self, positions: np.ndarray) -> np.ndarray:
        parents, sites = self.tile.haplotypes[: len(PARENTS)], np.arange(len(positions))
        offspring = [
            np.column_stack([parents[one, sites, pair[at.searchsorted(positions) % 2]] for one, pair, at in own])
            for own in self.chromatids
        ]
        return np.concatenate([parents, offspring])

    def _reads(self, haplotypes: np.ndarray) -> Iterator[tuple[Reads, np.ndarray]]:
        """Each sample's fragments in one tile, and their alleles."""
        tile = self.tile
        yield from ((reads, reads.alleles) for reads in tile.reads[: len(PARENTS)])
        for own in haplotypes[len(PARENTS) :]:
            donor = self.rng.integers(len(PARENTS), len(tile.reads))
            reads, wrong = tile.reads[donor], tile.errors[donor]
            alleles = own[reads.sites, self.rng.integers(PLOIDY, size=len(reads.firsts))[reads.fragments]]
            yield reads, (alleles + wrong) % tile.n_alleles[reads.sites]


def cells(calls: np.ndarray, separator: str) -> list[bytes]:
    """Each site's sample columns, from (samples, sites, ploidy) alleles."""
    text = np.full((calls.shape[1], len(calls), PLOIDY, 2), ord(separator), np.uint8)
    text[..., 0], text[:, :, -1, 1] = calls.swapaxes(0, 1) + ZERO, ord("\t")
    return [row.tobytes()[:-1] for row in text]


def called_cells(reads: list[tuple[Reads, np.ndarray]], n_alleles: np.ndarray) -> list[bytes]:
    """The same with AD and PL as a caller writes them, at the sites with two alleles. GT is left missing."""

    @cache
    def cell(ref: int, alt: int) -> bytes:
        share = 0.99 * np.arange(PLOIDY + 1) / PLOIDY + 0.005
        phred = -10 * (alt * np.log10(share) + ref * np.log10(1 - share))
        return f"./././.:{ref},{alt}:{','.join(str(round(one)) for one in phred - phred.min())}".encode()

    refs, alts = (
        np.column_stack([np.bincount(own.sites[alleles == allele], minlength=len(n_alleles)) for own, alleles in reads])
        for allele in (0, 1)
    )
    return [
        b"\t".join(map(cell, *counts) if kind == 2 else [b"./././."] * len(reads))
        for kind, *counts in zip(n_alleles.tolist(), refs.tolist(), alts.tolist(), strict=True)
    ]


def records(sites: list[tuple[int, bytes]], keys: bytes, samples: list[bytes]) -> bytes:
    rows = zip(sites, samples, strict=True)
    return b"".join(b"chr1\t%d\t.\t%s\t50\tPASS\t.\t%s\t%s\n" % (*site, keys, row) for site, row in rows)


def measure(folder: Path, out: Path, threads: int) -> list[object]:
    inputs = ("--vcf", folder / "calls.vcf.gz", "--ped", folder / "family.ped", "--fragments", folder / "fragments.tsv")
    tables = ("--inheritance", out.with_name("inheritance.tsv"))
    usage = run("phase-trio", *inputs, "--regenotype", *tables, "--threads", threads, "-o", out)
    # One run of score for all, as reading the output is most of its time.
    names = [*PARENTS, *(f"child{number + 1}" for number in range(SCORED_OFFSPRING))]
    scoring = ("--vcf", out, "--truth", folder / "truth.vcf.gz", "--format", "yaml", "-o", out.with_name("scores.yaml"))
    run("score", *scoring, *(word for name in names for word in ("--sample", name)))
    rows = {row["sample"]: row for row in yaml.safe_load(scoring[-1].read_text())}
    parents, offspring = [rows[name] for name in PARENTS], [rows[name] for name in names[len(PARENTS) :]]
    wanted = (parents, "phased"), (parents, "hamming"), (offspring, "wrong_dosage"), (offspring, "hamming")
    shares = (f"{np.mean([row[key] for row in own]):.3%}" for own, key in wanted)
    return [usage.cpu, round(usage.megabytes), sum(row["blocks"] for row in parents), *shares]


def main() -> None:
    parser = harness.parser(__doc__)
    parser.set_defaults(seeds=[101])
    parser.add_argument("--megabases", type=int, nargs="+", default=[2, 6, 20, 60], help="even numbers")
    parser.add_argument("--offspring", type=int, default=100, help=f"{SCORED_OFFSPRING} or more")
    parser.add_argument("--cm-per-mb", type=float, default=3)
    parser.add_argument("--likelihoods", action="store_true", help="the VCF has the offspring's AD and PL too")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()

    def rows(scratch: Path) -> Iterator[list[object]]:
        for seed in arguments.seeds:
            tile = None
            for size in arguments.megabases:
                name = f"skim-{size}mb-{arguments.offspring}-{arguments.cm_per_mb:g}cm{'-pl' * arguments.likelihoods}"
                if not (folder := arguments.data / f"{name}.{seed}").exists():
                    tile = tile or Tile(data_set(arguments.data, "potato-skim", seed), scratch)
                    (draft := folder.with_name(f"{folder.name}.draft")).mkdir(exist_ok=True)
                    family = Family(tile, size * 1_000_000 // TILE, arguments.offspring, arguments.cm_per_mb, seed)
                    family.write(draft, likelihoods=arguments.likelihoods)
                    draft.rename(folder)
                yield [seed, size, *measure(folder, scratch / "phased.vcf.gz", arguments.threads)]

    header = ["seed", "Mb", "CPU s", "peak MB", "parents' blocks", "phased", "Hamming"]
    header += ["offspring's wrong dosages", "their Hamming"]
    with tempfile.TemporaryDirectory() as temporary:
        print_table(f"{arguments.offspring} offspring at 1x, --regenotype", header, rows(Path(temporary)))


if __name__ == "__main__":
    main()
