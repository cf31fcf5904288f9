"""What --region costs on an indexed VCF of many contigs, as a multiple of a VCF that holds only that contig.

One tetraploid, with reads of 20 sites at a depth of 40. The fragment file has as many contigs as the VCF.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pysam

import harness
from hapweave.formats.fragments.contents import Entry, contents_lines

SPACING, SITES_IN_A_READ, SITES_BETWEEN_READS = 100, 20, 2
HEADER = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tplant\n"


def write_inputs(folder: Path, contigs: list[str], chosen: str, n_sites: int) -> None:
    rng = np.random.default_rng(1)
    dosages = rng.integers(1, 4, n_sites)
    haplotypes = rng.permuted(np.arange(4) < dosages[:, None], axis=1).astype(int)
    depths = rng.binomial(40, dosages / 4)
    records = [
        f"\t{SPACING * site}\t.\tA\tC\t50\tPASS\t.\tGT:AD\t{'/'.join('0' * (4 - d) + '1' * d)}:{40 - alt},{alt}\n"
        for site, (d, alt) in enumerate(zip(dosages.tolist(), depths.tolist(), strict=True), 1)
    ]
    sites = [f"S\t{SPACING * site}\tA\tC\n" for site in range(1, n_sites + 1)]
    reads = [
        f"F\t1\t{start + 1}\t{''.join(map(str, read))}\t{'5' * SITES_IN_A_READ}\n"
        for start in range(0, n_sites - SITES_IN_A_READ, SITES_BETWEEN_READS)
        for read in haplotypes[start : start + SITES_IN_A_READ].T.tolist()
    ]
    for name, listed in (("all", contigs), ("one", [chosen])):
        with (folder / f"{name}.vcf").open("w") as vcf:
            vcf.writelines(["##fileformat=VCFv4.2\n", *(f"##contig=<ID={contig}>\n" for contig in listed), HEADER])
            vcf.writelines(contig + record for contig in listed for record in records)
        pysam.tabix_index(str(folder / f"{name}.vcf"), preset="vcf")
        with (folder / f"{name}.tsv").open("wb") as out:
            out.write(b"#hapweave-fragments\t2\nN\tplant\n")
            entries = []
            for contig in listed:
                entries.append(Entry(contig, out.tell(), len(entries) * len(reads)))
                out.write("".join([f"C\t{contig}\n", *sites, *reads]).encode())
            out.write(contents_lines(entries, out.tell()) + b"E\t%d\n" % (len(entries) * len(reads)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contigs", type=int, default=60)
    parser.add_argument("--sites", type=int, default=20_000, help="on each contig")
    parser.add_argument("--repeats", type=int, default=3, help="the least CPU time of so many runs counts")
    arguments = parser.parse_args()
    contigs = [f"chr{number}" for number in range(1, arguments.contigs + 1)]
    chosen = contigs[len(contigs) // 2]
    with tempfile.TemporaryDirectory() as temporary:
        write_inputs(folder := Path(temporary), contigs, chosen, arguments.sites)
        one, whole = (
            ["--vcf", folder / f"{name}.vcf.gz", "--fragments", folder / f"{name}.tsv"] for name in ("one", "all")
        )
        runs: dict[str, list[object]] = {
            "the contig alone": [*one],
            "--region --drop-outside": [*whole, "--region", chosen, "--drop-outside"],
            "--region": [*whole, "--region", chosen],
        }
        seconds = {
            name: min(
                harness.run("phase-haptree", *options, "-o", folder / "out.vcf.gz").cpu
                for _ in range(arguments.repeats)
            )
            for name, options in runs.items()
        }
    rows = [[name, cpu, cpu / seconds["the contig alone"]] for name, cpu in seconds.items()]
    title = f"{arguments.contigs} contigs of {arguments.sites:,} sites"
    harness.print_table(title, ["run", "CPU s", "times the contig alone"], rows)


if __name__ == "__main__":
    main()
