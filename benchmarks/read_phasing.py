"""phase-haptree from BAM to VCF, with default options, beside WhatsHap.

WhatsHap's VCFs are kept in the data sets' folders and used again for accuracy. Every ratio of times is measured anew.
"""

from __future__ import annotations

import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import harness
import peers
from hapweave.account import Account
from hapweave.formats.selection import SelectionOptions
from hapweave.methods.metrics import score_phasing
from hapweave.workflows.scoring import ScoreInputs, ScoringJob
from harness import Usage, kilobases, print_table, run
from tiling import tile

PLOIDY = {"diploid": 2, "triploid": 3, "tetraploid": 4, "hexaploid": 6}
SETS = ["tetraploid-hifi", "tetraploid-ont", "hexaploid-hifi", "triploid-ont", "tetraploid-illumina", "diploid-ont"]
QUALITY_BINS = [(0, 4), (5, 9), (10, 14), (15, 19), (20, 24), (25, 30), (31, 99)]


def whatshap(folder: Path, output: Path, calls: str = "exact") -> Usage:
    ploidy = PLOIDY[folder.name.split("-")[0]]
    options = ["--distrust-genotypes"] if calls == "noisy" else []
    return peers.whatshap(folder, folder / f"{calls}.vcf.gz", output, ploidy, *options)


def kept_whatshap(folder: Path, calls: str = "exact") -> Path:
    output = folder / f"whatshap.{calls}.vcf"
    harness.kept(output, lambda: whatshap(folder, output, calls))
    return output


def extract(folder: Path, output: Path, calls: str = "exact", threads: int = 1) -> Usage:
    inputs = ["--bam", folder / "reads.bam", "--vcf", folder / f"{calls}.vcf.gz", "--reference", folder / "ref.fa"]
    return run("extract-fragments", *inputs, "--threads", threads, "-o", output)


def summed(vcfs: list[Path], folders: list[Path]) -> dict[str, float]:
    """Errors are summed over the sets, and all else is their mean."""
    rows = [harness.score(vcf, folder / "truth.vcf.gz") for vcf, folder in zip(vcfs, folders, strict=True)]
    means = {key: float(np.mean([row[key] for row in rows])) for key in ("clean_n50", "n50", "phased", "wrong_dosage")}
    return means | {"errors": sum(row["vector_errors"] for row in rows)}


def described(figures: dict[str, float], last: str = "phased") -> str:
    return f"{figures['errors']:,} / {kilobases(figures['clean_n50'])} / {figures[last]:.2%}"


def records(vcf: Path) -> list[str]:
    return [line for line in vcf.read_text().splitlines() if not line.startswith("##")]


@dataclass(frozen=True)
class Benchmark:
    """Each public method prints one table."""

    data: Path
    seeds: tuple[int, ...]
    scratch: Path
    repeats: int
    flopp: Path | None

    def _sets(self, scenario: str) -> list[Path]:
        return [harness.data_set(self.data, scenario, seed) for seed in self.seeds]

    def _long_set(self) -> Path:
        return harness.data_set(self.data, "tetraploid-hifi", self.seeds[0], "tetraploid-hifi-5mb", length=5_000_000)

    def _tiled_set(self) -> Path:
        """The long set ten times over."""
        if not (tiled := self.data / f"tetraploid-hifi-50mb.{self.seeds[0]}").exists():
            tile(self._long_set(), tiled, 10)
        return tiled

    @cache  # noqa: B019
    def _phased(self, folder: Path, calls: str = "exact", *options: object) -> Path:
        fragments = self.scratch / f"{folder.name}.{calls}.tsv"
        if not fragments.exists():
            extract(folder, fragments, calls)
        output = self.scratch / ("".join(map(str, [folder.name, calls, *options])) + ".vcf")
        run("phase-haptree", "--vcf", folder / f"{calls}.vcf.gz", "--fragments", fragments, *options, "-o", output)
        return output

    def _timed(self, folder: Path, threads: int = 1, repeats: int | None = None) -> tuple[Usage, Usage, Path]:
        """The quickest of some runs of each step, and the output."""
        fragments, output = self.scratch / "timed.tsv", self.scratch / f"timed.{threads}.vcf"
        inputs = ["--vcf", folder / "exact.vcf.gz", "--fragments", fragments, "--threads", threads]
        runs = range(repeats or self.repeats)
        first = min((extract(folder, fragments, threads=threads) for _ in runs), key=lambda used: used.wall)
        second = min((run("phase-haptree", *inputs, "-o", output) for _ in runs), key=lambda used: used.wall)
        return first, second, output

    def _both(self, scenario: str, calls: str = "exact", *options: str) -> tuple[dict, dict]:
        folders = self._sets(scenario)
        ours = summed([self._phased(folder, calls, *options) for folder in folders], folders)
        return ours, summed([kept_whatshap(folder, calls) for folder in folders], folders)

    def accuracy(self) -> None:
        title = "Exact genotypes: vector errors summed over the seeds / mean clean N50 / share phased"
        rows = ([name, *map(described, self._both(name))] for name in SETS)
        print_table(title, ["set", "phase-haptree", "WhatsHap"], rows)

    def genotypes(self) -> None:
        rows = (
            [name, *(described(figures, "wrong_dosage") for figures in self._both(name, "noisy", "--regenotype"))]
            for name in ("tetraploid-hifi", "tetraploid-rough")
        )
        header = ["set", "phase-haptree --regenotype", "WhatsHap --distrust-genotypes"]
        print_table("Noisy genotypes: vector errors / clean N50 / wrong dosages", header, rows)

    def calibration(self) -> None:
        """A call is wrong if no matching fits both it and its block's calls since the last wrong one.

        Shallow sets are added, as the others leave too few doubtful calls to judge by.
        """
        folders = [one for name in [*SETS, "potato-trio", "banana-trio"] for one in self._sets(name)]
        for name in ("tetraploid-ont", "diploid-ont"):
            folders += [harness.data_set(self.data, name, seed, f"{name}-3x", depth=3) for seed in self.seeds]
        for title, options in [("default options", ()), ("--min-phase-quality 0", ("--min-phase-quality", 0))]:
            counts = 0
            for folder in folders:
                vcf, truth = self._phased(folder, "exact", *options), folder / "truth.vcf.gz"
                with ScoringJob(ScoreInputs(vcf=str(vcf), truth=str(truth)), SelectionOptions(), Account()) as job:
                    counts += sum(score_phasing(c.genotypes, truth=c.truth).quality for c in map(job.read, job.contigs))
            rows = []
            for low, high in QUALITY_BINS:
                _, compared, wrong = counts[:, low : high + 1]
                stated, found = float(compared @ 10 ** (-np.arange(low, high + 1) / 10)), int(wrong.sum())
                rows.append([f"{low} to {high}", int(compared.sum()), stated, found])
            header = ["PQ", "calls", "errors stated", "errors found"]
            print_table(f"PQ with exact genotypes, {title}", header, rows)

    def speed(self) -> None:
        """flopp takes SNPs alone, while the others phase every site."""
        folder = self._long_set()
        first, second, _ = self._timed(folder)
        costs = {"extract-fragments": first, "phase-haptree": second, "both": first + second}
        counts = (run("samtools", "view", "-c", folder / "reads.bam") for _ in range(self.repeats))
        costs["samtools view -c"] = min(counts, key=lambda used: used.cpu)
        if self.flopp:
            snps = peers.heterozygous_snps(folder / "exact.vcf.gz", self.scratch / "snps.vcf")
            costs["flopp"] = peers.flopp(self.flopp, folder, snps, self.scratch / "flopp.vcf", PLOIDY["tetraploid"])
        costs["WhatsHap"] = whatshap(folder, self.scratch / "whatshap.vcf")
        rows = ([name, used.cpu, used.cpu / costs["both"].cpu, round(used.megabytes)] for name, used in costs.items())
        print_table("5 Mb of tetraploid HiFi, one thread", ["program", "CPU seconds", "times hapweave's", "MB"], rows)

    def threads(self) -> None:
        (*one, first), (*two, second) = (self._timed(self._tiled_set(), threads) for threads in (1, 2))
        names = ["extract-fragments", "phase-haptree", "both"]
        steps = zip(names, [*one, sum(one, Usage())], [*two, sum(two, Usage())], strict=True)
        rows = [[name, a.wall, b.wall, a.wall / b.wall] for name, a, b in steps]
        title = (
            f"Wall seconds on 50 Mb; the records {'are the same' if records(first) == records(second) else 'differ'}"
        )
        print_table(title, ["step", "one thread", "two", "times faster"], rows)

    def growth(self) -> None:
        def rows():
            for size, folder in [
                (0.5, self._sets("tetraploid-hifi")[0]),
                (5, self._long_set()),
                (50, self._tiled_set()),
            ]:
                first, second, _ = self._timed(folder, repeats=1 if size > 5 else None)
                yield size, (first + second).cpu, round(first.megabytes), round(second.megabytes)

        header = ["Mb", "CPU seconds", "MB, extract-fragments", "MB, phase-haptree"]
        print_table("Growth on tetraploid-hifi; 50 Mb is the 5 Mb set ten times over", header, rows())

    def ploidy(self) -> None:
        def rows():
            for ploidy in (8, 12):
                how = {"name": f"ploidy{ploidy}-hifi", "length": 100_000, "ploidy": ploidy}
                folders = [harness.data_set(self.data, "hexaploid-hifi", seed, **how) for seed in self.seeds]
                used, vcfs = Usage(), []
                for folder in folders:
                    first, second, output = self._timed(folder, repeats=1)
                    used += first + second
                    vcfs.append(Path(shutil.move(output, self.scratch / f"{folder.name}.vcf")))
                yield ploidy, described(summed(vcfs, folders)), used.cpu / len(folders), round(used.megabytes)

        header = ["ploidy", "vector errors / clean N50 / share phased", "CPU seconds a seed", "MB"]
        print_table("100 kb of HiFi reads, 10x for each haplotype", header, rows())

    def ehtld(self) -> None:
        def rows():
            for folder in [*(self._sets(name)[0] for name in SETS), self._long_set()]:
                fragments, output, cells = self.scratch / "timed.tsv", self.scratch / "ehtld.vcf", []
                extract(folder, fragments)
                inputs = ["--vcf", folder / "exact.vcf.gz", "--fragments", fragments, "-o", output]
                for options in (["--as-published"], ["--min-phase-quality", 10]):
                    used = run("phase-ehtld", *inputs, *options)
                    cells += [described(summed([output], [folder])), f"{used.cpu:.2f} s, {used.megabytes:.0f} MB"]
                yield folder.name, *cells

        header = ["set", "--as-published", "", "--min-phase-quality 10", ""]
        print_table("phase-ehtld: vector errors / clean N50 / share phased", header, rows())


def main() -> None:
    tables = [name for name in vars(Benchmark) if not name.startswith("_")]
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables, help="the tables to print")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each short timing, of which the best counts")
    parser.add_argument("--flopp", type=Path, help="the flopp program")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(arguments.data, tuple(arguments.seeds), Path(scratch), arguments.repeats, arguments.flopp)
        for name in arguments.only:
            getattr(benchmark, name)()


if __name__ == "__main__":
    main()
