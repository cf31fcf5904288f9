"""Small contigs are phased in packs, and each gets what it would get alone."""

from unittest import mock

import numpy as np
import pytest
import yaml
from hapweave_tools.phase_trio import TOOL

from breeder import Breeder
from hapweave.formats.vcf import packing
from hapweave.methods.family import phase
from support import cells, records

TABLES = ("inheritance", "marker-table", "meiosis-table", "state-probabilities")
FAMILIES = {
    "trio": [("dad", "mum", 1, "child")],
    "mixed": [("dad", "mum", 3, "child"), ("mum", "mum", 1, "self"), ("child0", "aunt", 2, "grandchild")],
    "population": [("dad", "mum", 14, "child")],
}


def write_scaffolds(folder, crosses, n_contigs, *, seed=1, reads=False, phased=False, depths=False, most_sites=16):
    """On each scaffold other samples lack calls, reads and phase, and a few calls are wrong."""
    rng, lines, fragments, n_fragments = np.random.default_rng(seed), [], [], 0
    for contig in range(n_contigs):
        farm = Breeder([seed, contig], int(rng.integers(1, most_sites)), 0.1, dad=4, mum=4, aunt=2, stranger=4)
        for cross in crosses:
            farm.cross(*cross)
        n_sites, columns = len(farm.sites), []
        positions = np.arange(1, n_sites + 1) * rng.choice([40, 2000])
        fragments += [f"C\ts{contig}", *(f"S\t{position}\tA\tC" for position in positions)]
        for sample, truth in enumerate(farm.truth.values(), 1):
            columns.append(_cells(rng, truth, phased=phased and rng.random() < 0.93, depths=depths))
            for _ in range(rng.choice([0, 6, 20, 150], p=[0.07, 0.55, 0.3, 0.08]) if reads else 0):
                first = rng.integers(n_sites)
                alleles = truth[first : first + 6, rng.integers(truth.shape[1])]
                fragments.append(f"F\t{sample}\t{first + 1}\t{''.join(map(str, alleles))}\t{'5' * len(alleles)}")
                n_fragments += 1
        for position, *row in zip(positions, *columns, strict=True):
            lines.append("\t".join([f"s{contig}\t{position}\t.\tA\tC\t.\t.\t.\tGT{':AD' * depths}", *row]))
    titles = "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *farm.truth])
    (folder / "in.vcf").write_text("\n".join(["##fileformat=VCFv4.2", titles, *lines, ""]))
    (folder / "in.ped").write_text("".join(f"{child} {dad} {mum}\n" for child, (dad, mum) in farm.parents.items()))
    names = [f"N\t{name}" for name in farm.truth]
    (folder / "in.tsv").write_text("\n".join(["#hapweave-fragments\t2", *names, *fragments, f"E\t{n_fragments}\n"]))
    return ["--vcf", folder / "in.vcf", "--ped", folder / "in.ped", *(["--fragments", folder / "in.tsv"] * reads)]


def _cells(rng, truth, *, phased, depths):
    lacking = rng.random(len(truth)) < rng.choice([0.03, 1], p=[0.94, 0.06])
    calls = (truth if phased else np.sort(truth)) ^ (rng.random(truth.shape) < 0.005)
    found = []
    for call, alts, is_lacking in zip(calls, rng.binomial(30, truth.mean(axis=1)), lacking, strict=True):
        text = "/".join("." * len(call)) if is_lacking else ("|" if phased else "/").join(map(str, call))
        found.append(text + f":{30 - alts},{alts}" * (depths and not is_lacking))
    return found


@pytest.mark.parametrize(
    ("family", "data", "options", "tables"),
    [
        ("trio", {}, ["--phase-homozygous"], TABLES),
        ("trio", {"reads": True}, ["--as-published"], TABLES),
        ("mixed", {"reads": True, "depths": True}, ["--regenotype"], TABLES),
        ("mixed", {"phased": True}, ["--ploidy", 4], TABLES),
        ("population", {"depths": True}, ["--regenotype"], TABLES[:3]),
        ("population", {"reads": True}, [], TABLES[:3]),
    ],
)
def test_a_scaffold_gets_the_same_in_a_pack_as_alone(tmp_path, monkeypatch, family, data, options, tables):
    inputs = write_scaffolds(tmp_path, FAMILIES[family], 30 if family == "trio" else 14, **data)

    def phased(prefix):
        paths = {name: tmp_path / f"{prefix}.{name}" for name in ("output", "summary", *tables)}
        outputs = [word for name, path in paths.items() for word in (f"--{name}", path)]
        assert TOOL.main([*map(str, [*inputs, *options, *outputs])]) == 0
        found = {name: path.read_text().splitlines() for name, path in paths.items()}
        return found | {
            "output": records(paths["output"].read_text()),
            "summary": yaml.safe_load(paths["summary"].read_text())["counts"],
        }

    with mock.patch.object(phase, "phase_contigs", wraps=phase.phase_contigs) as in_packs:
        together = phased("together")
    assert max(len(set(call.args[2].contigs)) for call in in_packs.call_args_list) > 2
    monkeypatch.setattr(packing, "_MOST_RECORDS", 0)
    for name, expected in phased("alone").items():
        assert together[name] == expected, name
    assert sum("PS" in cell for cell in cells((tmp_path / "together.output").read_text(), 4)) > 10
