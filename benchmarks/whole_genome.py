"""The Nextflow pipeline on a tiled tetraploid genome: what each step costs, and a run that is killed and resumed.

  genotypes  from HiFi reads and exact genotypes to the report
  resume     the same again, killed half way and resumed, against the unbroken run
  reads      from the reads alone, with the haplotypes' sequences
  tagging    adds the tagged reads to that, which costs as much as all the rest

It needs Linux and samtools. The genome takes 9 GB, and the tagged reads as much again while the run lasts.
"""

from __future__ import annotations

import csv
import hashlib
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import harness
import tiling
from harness import kilobases, print_table

ROOT = harness.HERE.resolve().parent
TABLES = ("genotypes", "resume", "reads", "tagging")

# Each task's shell. Nextflow's own trace only samples the memory, every 30 seconds in a long task.
_METER = """
import json, os, sys
_, status, used = os.wait4(os.posix_spawnp("bash", ["bash", *sys.argv[1:]], os.environ), 0)
io = {key: int(value) / 1e6 for key, value in (line.split(":") for line in open("/proc/self/io"))}
costs = dict(cpu=used.ru_utime + used.ru_stime, memory=used.ru_maxrss / 1024, read=io["rchar"], written=io["wchar"])
with open(".costs", "w") as out:
    json.dump(costs, out)
sys.exit(status != 0)
"""


def genome(data: Path, seed: int, tile: int, chromosomes: Sequence[int], n_scaffolds: int) -> Path:
    """The scaffolds are pieces of the tile, with a median of 4 kb, the longest first as in an assembly."""
    folder = data / f"genome-{tile}x{'+'.join(map(str, chromosomes))}-{n_scaffolds}.{seed}"
    if not folder.exists():
        source = harness.data_set(data, "tetraploid-hifi", seed, f"tetraploid-hifi-{tile / 1e6:g}mb", length=tile)
        whole, random = range(tile), np.random.default_rng(seed)
        lengths = random.lognormal(np.log(4000), 0.8, n_scaffolds).clip(500, tile // 4).astype(int)
        starts = random.integers(0, tile - lengths)
        pieces = sorted(map(range, starts, starts + lengths), key=len, reverse=True)
        layout = {f"chr{number}": [whole] * count for number, count in enumerate(chromosomes, 1)}
        layout |= {f"scaffold{number}": [piece] for number, piece in enumerate(pieces, 1)}
        tiling.compose(source, folder, layout)
    return folder.resolve()


@dataclass(frozen=True)
class Pipeline:
    """One command line in one folder."""

    nextflow: Path
    folder: Path
    arguments: Sequence[object]

    def start(self, *more: str) -> subprocess.Popen:
        (temporary := self.folder / "tmp").mkdir(parents=True, exist_ok=True)
        (meter := self.folder / "meter").write_text(f"#!{sys.executable} -IS{_METER}")
        meter.chmod(0o755)
        (self.folder / "meter.config").write_text(f"""
            process.shell = ['{meter}', '-ue']
            trace {{ enabled = true; overwrite = true; raw = true; file = 'trace.tsv' }}
            trace.fields = 'process,status,workdir,memory,realtime'
        """)
        command = [self.nextflow, "run", ROOT / "main.nf", "-c", "meter.config", *self.arguments, *more]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with (self.folder / "log").open("w") as log:
            return subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                env=os.environ | {"PATH": path, "TMPDIR": str(temporary)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def run(self, *more: str) -> float:
        """Returns the wall seconds."""
        started = time.perf_counter()
        with self.start(*more) as engine:
            try:
                engine.wait()
            finally:
                engine.terminate()
        if engine.returncode:
            raise SystemExit(f"the pipeline failed:\n{(self.folder / 'log').read_text()[-3000:]}")
        return time.perf_counter() - started

    def tasks(self) -> list[dict[str, str]]:
        trace = self.folder / "trace.tsv"
        return list(csv.DictReader(trace.read_text().splitlines(), delimiter="\t")) if trace.exists() else []

    def cpu(self) -> float:
        """Of the tasks that have ended so far."""
        return sum(_costs(task)["cpu"] for task in self.tasks())

    def digests(self) -> dict[str, str]:
        """Of all results but the summaries, which hold times."""
        results = self.folder / "results"
        files = (path for path in results.rglob("*") if path.is_file() and not path.name.endswith(".summary.yaml"))
        return {str(path.relative_to(results)): _digest(path) for path in files}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha1").hexdigest()


def _costs(task: dict[str, str]) -> dict[str, float]:
    folder = Path(task["workdir"])
    outputs = [path for path in folder.iterdir() if path.is_file() and not path.is_symlink()]
    return json.loads((folder / ".costs").read_text()) | {
        "wall": int(task["realtime"]) / 1000,
        "asked": int(task["memory"]) / (1 << 20),
        "kept": sum(path.stat().st_size for path in outputs) / 1e6,
    }


def print_costs(title: str, pipeline: Pipeline) -> None:
    wall, steps = pipeline.run(), defaultdict(list)
    for task in pipeline.tasks():
        steps[task["process"].rpartition(":")[2]].append(_costs(task))
    steps["all"] = [costs for tasks in steps.values() for costs in tasks]
    columns = {
        "CPU s": (sum, "cpu"),
        "longest task, s": (max, "wall"),
        "peak MB": (max, "memory"),
        "asked MB": (max, "asked"),
        "read MB": (sum, "read"),
        "written MB": (sum, "written"),
        "kept MB": (sum, "kept"),
    }
    rows = (
        [step, len(tasks), *(round(over(costs[key] for costs in tasks)) for over, key in columns.values())]
        for step, tasks in steps.items()
    )
    print_table(f"{title}: {wall:,.0f} s on {os.cpu_count()} cores", ["step", "tasks", *columns], rows)
    with (pipeline.folder / "results/haptree/haptree.scores.tsv").open() as table:
        (row,) = csv.DictReader(table, delimiter="\t")
    counts, shares = ("heterozygous", "blocks", "vector_errors"), ("phased", "wrong_dosage")
    figures = [*(int(row[key]) for key in counts), *(f"{float(row[key]):.3%}" for key in shares)]
    print_table("Against the truth", [*counts, *shares, "clean_n50"], [[*figures, kilobases(int(row["clean_n50"]))]])


def print_resumed(unbroken: Pipeline, broken: Pipeline) -> None:
    """Half way is when the tasks that have ended have taken half of the unbroken run's CPU."""
    kill_when = runpy.run_path(str(ROOT / ".ci/nextflow/interruption.py"))["kill_when"]
    half = unbroken.cpu() / 2
    kill_when(broken.start(), lambda: broken.cpu() >= half)
    finished = {task["workdir"] for task in broken.tasks()}
    n_started = len(list(broken.folder.glob("work/*/*/.command.begin")))
    broken.run("-resume")
    cached = {task["workdir"] for task in broken.tasks() if task["status"] == "CACHED"}
    ours, theirs = broken.digests(), unbroken.digests()
    differ = sorted(name for name in ours | theirs if ours.get(name) != theirs.get(name))
    left = sum(path.stat().st_size for path in (broken.folder / "tmp").rglob("*")) / 1e6
    header = ["tasks", "finished", "killed", "finished and run again", "files compared", "differ", "MB left in TMPDIR"]
    counts = [len(broken.tasks()), len(finished), n_started - len(finished), len(finished - cached), len(theirs)]
    print_table("Killed half way, and resumed", header, [[*counts, ", ".join(differ) or "none", round(left)]])


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES, help="the tables to print")
    parser.add_argument("--tile", type=int, default=5_000_000, help="bases that are simulated")
    parser.add_argument("--chromosomes", type=int, nargs="+", default=[12, 10, 8, 6, 4], help="tiles in each")
    parser.add_argument("--scaffolds", type=int, default=2000)
    parser.add_argument("--keep", type=Path, help="a new folder in which to run, and leave the runs")
    parser.add_argument(
        "--nextflow", type=Path, default=ROOT / ".ci/nextflow/nextflow", help="if not that of `make test-nextflow`"
    )
    given = parser.parse_args()
    folder = genome(given.data, given.seeds[0], given.tile, given.chromosomes, given.scaffolds)
    inputs = ["--bam", folder / "reads.bam", "--reference", folder / "ref.fa", "--truth", folder / "truth.vcf.gz"]
    with tempfile.TemporaryDirectory(dir=given.data) as scratch:

        def pipeline(name: str, *more: object) -> Pipeline:
            return Pipeline(given.nextflow.resolve(), Path(given.keep or scratch, name).resolve(), [*inputs, *more])

        unbroken, broken = (pipeline(name, "--vcf", folder / "exact.vcf.gz") for name in ("genotypes", "resume"))
        if {"genotypes", "resume"} & set(given.only):
            print_costs("Reads and genotypes", unbroken)
        if "resume" in given.only:
            print_resumed(unbroken, broken)
        if {"reads", "tagging"} & set(given.only):
            tagging = ["--tag_reads", "--publish_dir_mode", "link"] if "tagging" in given.only else []
            print_costs("Reads alone", pipeline("reads", *tagging))


if __name__ == "__main__":
    main()
