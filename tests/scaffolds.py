"""A draft assembly: many small contigs of every awkward kind, as a VCF and two fragment files."""

import numpy as np

SAMPLES = ["a", "b"]


def write_scaffolds(folder, seed, *, n_contigs=60, keys="GT"):
    """Returns the paths. The second fragment file has more reads of the first sample, on some contigs."""
    rng = np.random.default_rng(seed)
    vcf = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *SAMPLES])]
    files = [["#hapweave-fragments\t2", *(f"N\t{name}" for name in SAMPLES)] for _ in range(2)]
    for contig in range(n_contigs):
        n_sites, spacing = rng.choice([1, 2, 5, 9, 30, 150]), rng.choice([30, 300])
        positions = np.cumsum(rng.integers(0 if rng.random() < 0.2 else 1, 2 * spacing, n_sites)) + 1
        alts = ["CG"[site % 2] for site in range(n_sites)]
        ploidy = 3 if rng.random() < 0.05 else 4
        plants = [rng.integers(2, size=(ploidy + 1, n_sites)) for _ in SAMPLES]
        columns = [_cells(rng, plant[:ploidy], keys) for plant in plants]
        for position, alt, *cells in zip(positions, alts, *columns, strict=True):
            alt = "<DEL>" if rng.random() < 0.03 else alt
            vcf.append("\t".join([f"s{contig}", str(position), ".", "A", alt, ".", ".", ".", keys, *cells]))
        for lines, chance, owners in zip(files, (0.9, 0.3), (plants, plants[:1]), strict=True):
            if rng.random() < chance:
                lines += [f"C\ts{contig}", *(f"S\t{at}\tA\t{alt}" for at, alt in zip(positions, alts, strict=True))]
                lines += [line for number, plant in enumerate(owners, 1) for line in _reads(rng, plant, number)]
    for lines in files:
        lines.append(f"E\t{sum(line[0] == 'F' for line in lines)}")
    paths = [folder / name for name in ("scaffolds.vcf", "first.tsv", "second.tsv")]
    for path, lines in zip(paths, [vcf, *files], strict=True):
        path.write_text("\n".join(lines) + "\n")
    return paths


def _cells(rng, haplotypes, keys):
    wrong, missing = rng.choice([0, 0, 0.02, 0.2]), rng.choice([0, 0, 0, 0.1, 1])
    cells = []
    for alleles in haplotypes.T:
        call = [*map(str, np.sort(alleles ^ (rng.random(len(alleles)) < wrong / 4)))]
        alt = rng.binomial(40, alleles.mean())
        fields = {"GT": "/".join(call), "AD": f"{40 - alt},{alt}", "CN": "."}
        if rng.random() < missing:
            fields["GT"] = "./."
        elif rng.random() < 0.05 and "CN" in keys:
            fields |= {"GT": "/".join([".", *call[1:]]), "CN": str(len(call) - 1)}
        cells.append(":".join(fields[key] for key in keys.split(":")))
    return cells


def _reads(rng, haplotypes, sample):
    """The last haplotype is a paralog over some stretch, or the first is deleted there, or neither."""
    n_sites, length, depth = haplotypes.shape[1], rng.choice([1, 3, 12]), rng.choice([0, 2, 10, 10, 40])
    start, stop = np.sort(rng.integers(n_sites + 1, size=2))
    present = np.ones(haplotypes.shape, bool)
    present[-1], kind = False, rng.integers(4)
    present[-1, start:stop], present[0, start:stop] = kind == 0, kind != 1
    count = depth * len(haplotypes) * (n_sites + length - 1) // length
    firsts, sources = np.sort(rng.integers(1 - length, n_sites, count)), rng.integers(len(haplotypes), size=count)
    for first, source in zip(firsts.tolist(), sources.tolist(), strict=True):
        sites = range(max(first, 0), min(first + length, n_sites))
        if sites := [site for site in sites if present[source, site]]:
            letters = ["-"] * (sites[-1] - sites[0] + 1)
            for site in sites:
                letters[site - sites[0]] = str(haplotypes[source, site] ^ (rng.random() < 0.01))
            yield f"F\t{sample}\t{sites[0] + 1}\t{''.join(letters)}\t{'5' * len(sites)}"
