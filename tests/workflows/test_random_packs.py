"""Small contigs are phased in packs. Each must get exactly what it gets alone."""

import os
from importlib import import_module

import pytest
import yaml

from hapweave.account import Account
from hapweave.formats.selection import SelectionOptions
from hapweave.formats.vcf import packing
from hapweave.formats.vcf.contigs import Wanted, read_contigs
from hapweave.formats.vcf.source import VcfFile
from scaffolds import write_scaffolds
from support import records, refusal, write_vcf

ROUNDS = int(os.environ.get("HAPWEAVE_FUZZ_ROUNDS", "1"))
CASES = [
    ("phase_haptree", "GT", ""),
    ("phase_haptree", "GT:CN", "--phase-homozygous --phase-set-lists"),
    ("phase_haptree", "GT:CN", "--regenotype"),
    ("phase_haptree", "GT:AD", "--regenotype --min-phase-quality 0"),
    ("phase_haptree", "GT:AD", "--ploidy 4 --region s3 --region s4 --region s5:1-900 --region s7 --region s8"),
    ("phase_haptree", "GT", "--as-published"),
    ("phase_ehtld", "GT", ""),
    ("phase_ehtld", "GT:AD", "--regenotype"),
]


@pytest.mark.parametrize("round_", range(ROUNDS))
@pytest.mark.parametrize("case", range(len(CASES)))
def test_a_pack_gives_what_each_contig_gets_alone(case, round_, tmp_path, monkeypatch):
    tool, keys, options = CASES[case]
    vcf, first, second = write_scaffolds(tmp_path, len(CASES) * round_ + case, keys=keys)

    def phased(name):
        out, bed, summary = (tmp_path / f"{name}.{kind}" for kind in ("vcf", "bed", "yaml"))
        files = ["--vcf", vcf, "--fragments", first, "--fragments", second, "--copy-changes", bed, "--summary", summary]
        assert (
            import_module(f"hapweave_tools.{tool}").TOOL.main([*map(str, files), *options.split(), "-o", str(out)]) == 0
        )
        said = yaml.safe_load(summary.read_text())
        return records(out.read_text()), bed.read_text(), said["counts"], sorted(said["warnings"])

    together = phased("together")
    monkeypatch.setattr(packing, "_MOST_RECORDS", 0)
    for found, expected in zip(together, phased("alone"), strict=True):
        assert found == expected
    assert together[2]["heterozygous calls"]["phased"]


def packs_of(tmp_path, calls, may_pack=lambda _: True, **options):
    """The names in each pack, from one call or several for each of the contigs a, b, c and so on."""
    path = write_vcf(tmp_path / "in.vcf", {"plant": []})
    with path.open("a") as out:
        for name, cells in zip("abcdefg", calls, strict=False):
            out.writelines(f"{name}\t{at}\t.\tA\tC\t.\t.\t.\tGT\t{cell}\n" for at, cell in enumerate(cells.split(), 1))
    with VcfFile(str(path), Account()) as vcf:
        contigs = read_contigs(vcf, vcf.select(SelectionOptions(**options)), Wanted(), may_pack)
        return " ".join("".join(contig.genotypes.sites.names) for contig in contigs)


def test_a_pack_ends_where_the_ploidy_changes(tmp_path):
    assert packs_of(tmp_path, ["0/0/1", ".", "0/1/1", "0/1", "1/1", "0/0/1"]) == "abc de f"


def test_large_partly_chosen_and_refused_contigs_stay_alone(tmp_path):
    assert packs_of(tmp_path, ["0/1", "0/1", "0/1 " * 1025, "0/1", "0/1"]) == "ab c de"
    assert packs_of(tmp_path, ["0/1 0/1"] * 5, region=("a", "c:2", "d:1-2")) == "ab c de"
    assert packs_of(tmp_path, ["0/1"] * 5, lambda name: name != "b") == "a b cde"


def test_an_error_in_a_pack_names_its_own_contig_and_position(tmp_path):
    vcf, first, _ = write_scaffolds(tmp_path, 1, n_contigs=3)
    with vcf.open("a") as out:
        out.write("last\t77\t.\tA\tC\t.\t.\t.\tGT\t0/0/0/1\t0/0/0/2\n")
    assert "last:77" in refusal("phase-haptree", "--vcf", vcf, "--fragments", first)
