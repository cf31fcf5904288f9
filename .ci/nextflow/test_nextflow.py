"""The pipeline on a real engine: `make test-nextflow`. NEXTFLOW may name another engine's launcher."""

import csv
import gzip
import json
import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pysam
import pytest

from support import BIN, ROOT, records, run

HERE = Path(__file__).parent
EXAMPLES = ROOT / "examples"
PLANT, FAMILY, POPULATION, CROSS = (EXAMPLES / name for name in ("plant", "family", "population", "cross"))
REFERENCE = EXAMPLES / "reference.fa"
MEMBERS = ("father", "mother", "child1", "child2")
SMALL = ("--max_cpus", 1, "--max_memory_gb", 2)
kill_when = runpy.run_path(HERE / "interruption.py")["kill_when"]


def start(folder, *arguments, script=ROOT / "main.nf", command="run"):
    return subprocess.Popen(
        [os.environ.get("NEXTFLOW", HERE / "nextflow"), command, script, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PATH": f"{BIN.absolute()}{os.pathsep}{os.environ['PATH']}"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def nextflow(folder, *arguments, fails=False, **how):
    with start(folder, *arguments, **how) as engine:
        try:
            log, _ = engine.communicate(timeout=1200)
        finally:
            engine.kill()
    assert bool(engine.returncode) == fails, log
    return log


def strict_parse(*paths):
    command = ["java", "-cp", ROOT / "build/nextflow/language-server-all.jar", HERE / "StrictParse.java", *paths]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def unpacked(path):
    return gzip.decompress(path.read_bytes()).decode()


def gathered(results, method):
    assert (results / method / f"{method}.vcf.gz.tbi").exists()
    return records(unpacked(results / method / f"{method}.vcf.gz"))


def table(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_the_strict_parser_accepts_every_file_and_refuses_old_syntax(tmp_path):
    done = strict_parse(ROOT / "main.nf", ROOT / "nextflow.config", *(ROOT / "modules").rglob("*.nf"))
    assert done.returncode == 0, done.stdout + done.stderr
    (tmp_path / "old.nf").write_text("workflow {\n    for (x in [1]) { println(x) }\n}\n")
    assert "old.nf" in strict_parse(tmp_path / "old.nf").stdout


@pytest.fixture(scope="module")
def test_profile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("profile")
    return folder, nextflow(folder, "-profile", "test")


@pytest.mark.parametrize("method", ["haptree", "ehtld", "trio", "hmm"])
def test_each_method_equals_a_single_run(test_profile, method, tmp_path):
    folder, log = test_profile
    assert log.count(f"PHASE_{method.upper()} (") == (4 if method in ("haptree", "ehtld") else 2)
    calls, fragments = FAMILY / "calls.vcf.gz", tmp_path / "fragments.tsv"
    bams = [f"--bam={FAMILY / name}.bam" for name in MEMBERS]
    run("extract-fragments", *bams, "--vcf", calls, "--reference", REFERENCE, "-o", fragments)
    genetic_map = ["--map", FAMILY / "genetic-map.csv"]
    tables = {"--inheritance": "inheritance", "--parentage": "parentage", "--marker-table": "markers"}
    family = ["--ped", FAMILY / "pedigree.csv", *(f"{flag}={tmp_path / name}" for flag, name in tables.items())]
    more = {"trio": family + genetic_map, "hmm": genetic_map}.get(method, [])
    single = run(f"phase-{method}", "--vcf", calls, "--fragments", fragments, *more).stdout
    assert gathered(folder / "results", method) == records(single)
    for name in tables.values() if method == "trio" else ():
        assert table(folder / f"results/trio/trio.{name}.tsv") == table(tmp_path / name)
    scores = table(folder / "results" / method / f"{method}.scores.tsv")
    assert tuple(row["sample"] for row in scores) == MEMBERS
    assert all(float(row["phased"]) > 0.9 and float(row["error_rate"]) < 0.05 and row["mec"] for row in scores)
    assert "<svg" in (folder / "results" / method / f"{method}.report.html").read_text()


def test_multiqc_gets_a_row_for_each_method_and_sample(test_profile):
    files = test_profile[0].glob("results/*/*_mqc.json")
    assert len({row for path in files for row in json.loads(path.read_text())["data"]}) == 4 * len(MEMBERS)


def test_a_phasing_task_gets_only_its_own_samples_fragments(test_profile):
    scripts = [path.read_text() for path in test_profile[0].glob("work/*/*/.command.sh")]
    assert [script.count("--fragments=") for script in scripts if "\nphase-haptree" in script] == [2] * 4


def test_resume_reruns_nothing(test_profile):
    folder, first = test_profile
    again = nextflow(folder, "-profile", "test", "-resume")
    assert "Submitted process" not in again
    assert again.count("Cached process") == first.count("Submitted process")


def test_a_run_that_is_killed_half_way_resumes_to_the_same_results(test_profile, tmp_path):
    """The second task of haptree hangs until the kill, and the kill cuts short the copy of a result."""
    (tmp_path / "hang.config").write_text(f"""
        process {{
            withName: PHASE_HAPTREE {{
                maxForks = 1
                beforeScript = 'mkdir {tmp_path}/first || {{ touch {tmp_path}/hangs; sleep 1200; }}'
            }}
        }}
        trace {{ enabled = true; file = 'trace.tsv'; fields = 'name' }}
    """)
    arguments = ("-profile", "test", "--method", "haptree,trio")
    with start(tmp_path, *arguments, "-c", "hang.config") as engine:
        kill_when(engine, (tmp_path / "hangs").exists)
    finished = {row["name"] for row in table(tmp_path / "trace.tsv")}
    assert not (tmp_path / "results/haptree/haptree.vcf.gz").exists()
    min(tmp_path.glob("results/fragments/*.gz"), key=os.path.getmtime).write_bytes(b"\x1f")

    log = nextflow(tmp_path, *arguments, "-resume")
    cached = set(re.findall("Cached process > (.*)", log))
    assert {name for name in finished if "EXTRACT_FRAGMENTS" in name} <= cached
    assert len(finished - cached) <= 1  # the engine may die between a task's line in the trace and its cache entry
    assert log.count("Submitted process > HAPWEAVE:PHASE_HAPTREE") >= 3
    unbroken = test_profile[0] / "results"
    names = [
        path.relative_to(unbroken) for kind in ("fragments", "haptree", "trio") for path in unbroken.glob(kind + "/*.*")
    ]
    assert len(names) > 20
    for name in (name for name in names if name.suffix != ".yaml"):
        assert (tmp_path / "results" / name).read_bytes() == (unbroken / name).read_bytes(), name


def test_odd_paths_and_names_stay_text(tmp_path):
    """Also --bam as a pattern, the default method, changed genotypes across sample batches, tagging, and no indexes."""
    folder = tmp_path / "my plants (2)"
    folder.mkdir()
    odd = "it's $(touch made) <1>"
    text = unpacked(FAMILY / "calls.vcf.gz")
    (calls := folder / "the calls.vcf").write_text(text.replace("child2", odd).replace("\t0/0/1/1\n", "\t0/1/1/1\n", 9))
    shutil.copy(FAMILY / "father.bam", folder / "a father.bam")
    group = f"@RG\tID:x\tSM:{odd}"
    pysam.addreplacerg("-w", "-r", group, "-o", str(folder / "a child.bam"), str(FAMILY / "child2.bam"))
    batches = ("--contig_batches", 2, "--sample_batches", 2)
    arguments = ("--vcf", calls, "--bam", folder / "a *.bam", "--outdir", "the results", "--regenotype", "--tag_reads")
    nextflow(folder, *arguments, *batches, *SMALL)

    bams = [f"--bam={folder}/a {name}.bam" for name in ("child", "father")]
    fragments = run("extract-fragments", *bams, "--vcf", calls).stdout
    single = run("phase-haptree", "--vcf", calls, "--fragments", "-", "--regenotype", input=fragments).stdout
    assert any("OGT" in row[8] for row in records(single))
    assert gathered(folder / "the results", "haptree") == records(single)
    with pysam.AlignmentFile(folder / "the results/haptree/tagged/a_child.haptree.tagged.bam") as tagged:
        assert {read.get_tag("HP") for read in tagged.fetch() if read.has_tag("HP")} == {1, 2, 3, 4}
    assert not list(folder.rglob("made"))
    tasks = [path.parent for path in folder.glob("work/*/*/*.fragments.tsv.gz")]
    assert len(tasks) == 4
    for task in tasks:
        assert (task / "vcf/the_calls.vcf.gz.tbi").exists()
        assert len(list(task.glob("reads*/*.bam.csi"))) == 2


def test_a_dosage_table_goes_to_hmm(tmp_path):
    inputs = ("--dosages", POPULATION / "dosages.csv", "--markers", POPULATION / "markers.csv", "--ploidy", 4)
    known = ("--panel", POPULATION / "panel.vcf.gz", "--truth", POPULATION / "truth.vcf.gz")
    nextflow(tmp_path, *inputs, "--counted_allele", "alt", *known, *SMALL)
    results = tmp_path / "results"
    single = run("phase-hmm", "--vcf", results / "genotypes/dosages.vcf.gz", *known[:2]).stdout
    assert gathered(results, "hmm") == records(single)
    scores = table(results / "hmm/hmm.scores.tsv")
    assert sum(float(row["imputed_wrong"]) for row in scores) / len(scores) < 0.1


def test_reads_alone_give_the_ploidy_and_the_haplotypes(tmp_path):
    """From a sheet that lists a CRAM and Hi-C pairs, and a reference whose index is older than itself."""
    shutil.copy(REFERENCE, tmp_path / "ref.fa")
    os.utime(shutil.copy(f"{REFERENCE}.fai", tmp_path / "ref.fa.fai"), (0, 0))
    inputs = ("--samples", PLANT / "samples.csv", "--reference", "ref.fa")
    log = nextflow(tmp_path, *inputs, "--contig_batches", 2, "--publish_dir_mode", "link", *SMALL)
    results = tmp_path / "results"
    assert "INDEX_REFERENCE" in log
    assert (results / "haptree/haptree.vcf.gz").stat().st_nlink == 2
    overall = table(results / "genotypes/samples.ploidy.tsv")[0]
    assert (overall["sample"], overall["ploidy"]) == ("plant", "4")
    for library, has_contacts in (("plant", False), ("plant.contacts", True)):
        fragments = unpacked(results / f"fragments/contigs0001.{library}.fragments.tsv.gz")
        assert ("K\tcontact" in fragments) == has_contacts

    truth = {tuple(row[:2]): row for row in records(unpacked(PLANT / "truth.vcf.gz"))}
    phased = {tuple(row[:2]) for row in gathered(results, "haptree") if "|" in row[9]}
    assert len(phased & truth.keys()) > 0.9 * max(len(phased), len(truth))
    run("score", "--vcf", results / "haptree/haptree.vcf.gz", "--truth", PLANT / "truth.vcf.gz", "-o", tmp_path / "s")
    assert float(table(tmp_path / "s")[0]["error_rate"]) < 0.02
    sequences = unpacked(results / "haptree/haplotypes/haptree.haplotypes.fa.gz").splitlines()
    assert sum(len(line) for line in sequences if line[0] != ">") > 0.9 * 4 * 36_000


def test_a_dart_report_gives_the_tables_of_qtl_tools(tmp_path):
    cross = ("--dosages", CROSS / "dart-report.csv", "--pedigree", CROSS / "pedigree.csv", "--ploidy", 4)
    nextflow(tmp_path, *cross, "--export", "dosages,gwaspoly,diaqtl,polyorigin,probabilities", *SMALL)
    results = tmp_path / "results/trio"
    calls, states = tmp_path / "results/genotypes/dosages.vcf.gz", tmp_path / "states.tsv"
    single = run("phase-trio", "--vcf", calls, "--ped", CROSS / "pedigree.csv", "--state-probabilities", states).stdout
    assert gathered(results.parent, "trio") == records(single)
    given = ("--vcf", results / "trio.vcf.gz", "--state-probabilities", states)
    run("export-tables", *given, "--format", "diaqtl", "-o", tmp_path / "trio.diaqtl.csv")
    alone = list(tmp_path.glob("*.csv"))
    assert len(alone) == 3
    for path in alone:
        assert (results / "tables" / path.name).read_text() == path.read_text()
    for name in ("dosages.csv", "gwaspoly.csv", "polyorigin_polyancestry.csv", "probabilities.csv"):
        assert "seedling60" in (results / "tables" / f"trio.{name}").read_text()
    assert "seedling60" in (results / "trio.report.html").read_text()


def test_a_wrong_parent_is_judged_once_and_named_in_the_log(tmp_path):
    """Also an indexed VCF, and a table of ploidies."""
    calls = tmp_path / "calls.vcf.gz"
    run("import-dosages", "--table", CROSS / "dart-report.csv", "--ploidy", 4, "-o", calls)
    header, rows = unpacked(calls).partition("\nchr1")[0], records(unpacked(calls))
    for row in rows:
        if row[0] == "chr1":  # the last seedling is a stranger here, and fits on the other contigs
            row[-1] = "1/1/1/1" if int(row[1]) % 2 else "0/0/0/0"
    (tmp_path / "calls.vcf").write_text("\n".join([header, *map("\t".join, rows), ""]))
    pysam.tabix_index(str(tmp_path / "calls.vcf"), preset="vcf", force=True)
    (tmp_path / "ploidy.csv").write_text("sample,ploidy\nfather,4\n")

    given = ("--vcf", calls, "--pedigree", CROSS / "pedigree.csv", "--ploidy_file", "ploidy.csv")
    log = nextflow(tmp_path, *given, "--contig_batches", 2, *SMALL)
    assert log.count("PHASE_TRIO (") == 2
    assert re.search("WARN: phase-trio: .*seedling60", log)
    assert "seedling60" in (tmp_path / "results/warnings.txt").read_text()
    single = run("phase-trio", "--vcf", calls, "--ped", CROSS / "pedigree.csv").stdout
    assert gathered(tmp_path / "results", "trio") == records(single)


def test_parameters_are_checked_before_any_task(tmp_path):
    log = nextflow(tmp_path, "--vcf", "absent.vcf", "--method", "best", "--ploidy", 40, "--bams", "x", fails=True)
    for said in ("there is no --bams", "'absent.vcf', which does not", "--method must be", "--ploidy must be"):
        assert said in log
    assert "needs --pedigree" in nextflow(tmp_path, "--vcf", FAMILY / "calls.vcf.gz", "--method", "trio", fails=True)
    assert not list(tmp_path.glob("work/*"))
    assert "--contig_batches" in nextflow(tmp_path, "--help")


def test_a_sites_own_parameters_get_a_warning_and_ext_when_skips_a_step(tmp_path):
    (tmp_path / "site.config").write_text("""
        params { config_profile_description = 'Our cluster'; max_memory = 500.GB; max_cpus = 384 }
        process { withName: SCORE { ext.when = false } }
    """)
    inputs = ("--vcf", PLANT / "calls.vcf.gz", "--bam", PLANT / "reads.bam")
    log = nextflow(tmp_path, "-stub", "-c", "site.config", *inputs, "--max_memory_gb", 2)
    assert "have no effect: config_profile_description, max_memory" in log
    assert (tmp_path / "results/haptree/haptree.vcf.gz").exists()
    assert not (tmp_path / "results/haptree/haptree.scores.tsv").exists()


@pytest.mark.parametrize(
    ("config", "prefix"), [("", "localhost"), ("docker.registry = 'a.example.org'", "images.localhost")]
)
def test_local_images_are_not_looked_for_in_a_sites_default_registry(config, prefix, tmp_path):
    (tmp_path / "site.config").write_text(config)
    found = nextflow(tmp_path, "-profile", "test,docker", "-c", "site.config", command="inspect")
    assert set(re.findall(r'"container": "(.+)/hapweave/', found)) == {prefix}


def test_requests_grow_with_the_input_and_stay_within_the_machine(tmp_path):
    (tmp_path / "other.nf").write_text(f"""
        include {{ PHASE_HMM }} from '{ROOT}/modules/hapweave/phase_hmm/main.nf'
        workflow {{
            sizes = channel.of([id: 'unknown'], [id: 'some', sites: 20_000, samples: 80])
                .mix(channel.of([id: 'huge', sites: 9_000_000, samples: 9000]))
            PHASE_HMM(sizes.map {{ meta -> [meta, file('{POPULATION}/panel.vcf.gz'), [], [], [], [], [:]] }})
        }}
    """)
    (tmp_path / "trace.config").write_text(
        "trace { enabled = true; raw = true; file = 'trace.tsv'; fields = 'tag,cpus,memory' }"
    )
    nextflow(
        tmp_path, "-stub", "-c", ROOT / "nextflow.config", "-c", "trace.config", "--max_cpus", 999, script="other.nf"
    )
    rows = table(tmp_path / "trace.tsv")
    asked = {row["tag"]: int(row["memory"]) >> 20 for row in rows}
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20
    assert asked["unknown"] + 100 == asked["some"] < asked["huge"] <= machine
    assert all(int(row["cpus"]) <= os.cpu_count() for row in rows)


def test_stubs(tmp_path):
    reads = ("--bam", FAMILY / "father.bam", "--contacts", PLANT / "contacts.bam", "--reference", REFERENCE)
    methods = ("--method", "haptree,ehtld,trio,hmm", "--pedigree", FAMILY / "pedigree.csv")
    nextflow(tmp_path, "-stub", *reads, *methods, "--tag_reads", "--export", "dosages,diaqtl", *SMALL)
    made = {str(path.relative_to(tmp_path / "results")) for path in (tmp_path / "results").rglob("*")}
    assert made >= {"trio/tagged/father.trio.tagged.bam", "hmm/tables/hmm.dosages.csv", "trio/tables/trio.diaqtl.csv"}
    assert "hmm/tables/hmm.diaqtl.csv" not in made

    nextflow(tmp_path, "-stub", "--dosages", POPULATION / "dosages.csv", *SMALL)
    assert (tmp_path / "results/genotypes/dosages.vcf.gz").stat().st_size == 0


def test_another_pipeline_includes_a_module_and_a_killed_task_gets_more_memory(tmp_path):
    (tmp_path / "other.nf").write_text(f"""
        include {{ IMPORT_DOSAGES }} from '{ROOT}/modules/hapweave/import_dosages/main.nf'
        workflow {{
            IMPORT_DOSAGES([[id: 'x'], file('{POPULATION}/dosages.csv'), file('{POPULATION}/markers.csv'), [ploidy: 4]])
        }}
    """)
    (tmp_path / "kill.config").write_text("""
        process.ext.args = { task.attempt == 1 ? '--version; exit 137;' : '' }
        trace { enabled = true; file = 'trace.tsv'; fields = 'exit,memory' }
    """)
    nextflow(tmp_path, "-c", ROOT / "nextflow.config", "-c", "kill.config", script="other.nf")
    assert table(tmp_path / "trace.tsv") == [{"exit": "137", "memory": "2 GB"}, {"exit": "0", "memory": "4 GB"}]
    assert (tmp_path / "results/genotypes/x.vcf.gz.tbi").exists()
