"""What phase-trio says of the markers and the meioses, as tables and as closing messages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.formats.inheritance import block_starts
from hapweave.formats.marker_table import MarkerRow
from hapweave.formats.meiosis_table import PairingRow
from hapweave.formats.state_probabilities import CrossStates
from hapweave.formats.streams import decode
from hapweave.formats.vcf.source import VcfFile
from hapweave.methods.family import screening
from hapweave.methods.family.members import contig_rows
from hapweave.methods.family.pairing import MODELLED_PLOIDY, Pairing, pairings
from hapweave.methods.family.placement import Place
from hapweave.model import ABSENT, MISSING, Genotypes, Sites
from hapweave.model.inheritance import ORDERS, FamilyMap, FamilyPhasing, Reason
from hapweave.model.runs import Runs

_NOTABLE_DOUBLE_REDUCTION = 0.02  # less is what a few errors at the ends of a contig give


def marker_names(vcf: VcfFile, sites: Sites) -> list[str | None]:
    """Each site's ID. Records at one position are told apart by their REF and ALT, and then by their order."""
    records: dict[int, list[tuple[tuple[str, ...], str]]] = defaultdict(list)
    for chunk in vcf.chunks_of(sites.names):
        near = sites.positions[slice(*sites.positions.searchsorted([chunk.positions.min(), chunk.positions.max() + 1]))]
        rows = np.flatnonzero(np.isin(chunk.positions, near))
        starts, stops, positions = (
            one.tolist() for one in (chunk.starts[rows], chunk.starts[rows + 1], chunk.positions[rows])
        )
        for start, stop, position in zip(starts, stops, positions, strict=True):
            _, _, name, ref, alt, _ = chunk.text[start:stop].split(b"\t", 5)
            if name != b".":
                records[position].append((tuple((ref + b"," + alt).decode("latin-1").upper().split(",")), decode(name)))
    names: list[str | None] = []
    for position, alleles in zip(sites.positions.tolist(), sites.alleles, strict=True):
        there = records.get(position)
        at = next((at for at, record in enumerate(there or ()) if record[0] == alleles), 0)
        names.append(there.pop(at)[1] if there else None)
    return names


@dataclass(frozen=True, eq=False)
class MarkerRows:
    """One family's part of the table of markers on one contig. It waits for the places of the stray markers."""

    sites: Sites
    names: Sequence[str | None]
    family_map: FamilyMap
    segregation: screening.Segregation

    @classmethod
    def of(
        cls, genotypes: Genotypes, phasing: FamilyPhasing, one: FamilyMap, names: Sequence[str | None]
    ) -> MarkerRows:
        """The offspring's calls as they came are tested against the parents' as they are written."""
        sample_of = {name: sample for sample, name in enumerate(genotypes.samples)}

        def ploidy_of(name: str) -> int:
            return int((phasing.haplotypes[sample_of[name]] != ABSENT).sum(axis=1).max())

        def calls_of(name: str, ploidy: int) -> NDArray[np.int8]:
            if name in one.parents:
                return phasing.haplotypes[sample_of[name], :, :ploidy]
            if genotypes.ploidy[sample_of[name]] != ploidy:
                return np.full((len(names), ploidy), MISSING, np.int8)
            return genotypes.calls[sample_of[name], :, :ploidy]

        parents = {name: calls_of(name, ploidy_of(name)) for name in one.parents if name in sample_of}
        ploidies = [max(map(ploidy_of, own)) for _, own in one.crosses]
        crosses = [
            (pair, np.stack([calls_of(name, ploidy) for name in own]))
            for (pair, own), ploidy in zip(one.crosses, ploidies, strict=True)
        ]
        return cls(genotypes.sites, names, one, screening.segregation(parents, crosses))

    def rows(self, places: dict[tuple[str, int], Place]) -> Iterator[MarkerRow]:
        one, sites = self.family_map, self.sites
        family, size = " x ".join(one.parents), sum(len(names) for _, names in one.crosses)
        for site, (number, position, counts) in enumerate(
            zip(sites.contig_numbers.tolist(), sites.own_positions.tolist(), self.segregation.counts, strict=True)
        ):
            contig = sites.names[number]
            reason = Reason(one.reasons[site])
            place = None if reason is Reason.USED else places.get((contig, site))
            yield MarkerRow(
                contig=contig,
                position=position,
                marker=self.names[site],
                family=family,
                used=reason is Reason.USED,
                reason=None if reason is Reason.USED else reason.words,
                cm=round(100 * float(one.morgans[site]), 3),
                order=ORDERS[one.orders[site]],
                error_rate=round(float(one.errors[site]), 3),
                missing=round(1 - int(counts.sum()) / size, 3),
                segregation="|".join(map(str, counts.tolist())),
                segregation_p=float(f"{self.segregation.p[site]:.2g}"),
                linked_contig=place.contig if place else None,
                linked_position=place.position if place else None,
                linked_cm=round(100 * place.morgans, 3) if place else None,
                linked_lod=place.lod if place else None,
            )


def pairing_rows(genotypes: Genotypes, phasing: FamilyPhasing) -> Iterator[PairingRow]:
    """Over each parent's largest block."""
    sites = genotypes.sites
    for one in (one for one in phasing.maps if not np.isnan(one.errors).all()):
        fitted = [(number, rows) for number, rows in contig_rows(sites) if not np.isnan(one.errors[rows]).all()]
        for parent in one.parents:
            if not (gametes := [gamete for gamete in phasing.gametes if gamete.parent == parent]):
                continue
            starts = _block_starts(genotypes, phasing, parent)
            contigs = {number: (rows, _is_commonest(starts[rows])) for number, rows in fitted}
            for number, found in pairings(gametes, contigs).items():
                contig = sites.names[number]
                yield from _rows_of(found, contig, one.double_reduction.get(contig, {}).get(parent))


def _is_commonest(labels: NDArray[np.int64]) -> NDArray[np.bool_]:
    distinct, counts = np.unique(labels, return_counts=True)
    found: NDArray[np.bool_] = labels == distinct[counts.argmax()]
    return found


def _rows_of(found: Pairing, contig: str, double_reduction: float | None) -> Iterator[PairingRow]:
    for (one, other), together in found.together.items():
        yield PairingRow(
            contig=contig,
            parent=found.parent,
            gametes=found.gametes,
            homologues=f"{one + 1}|{other + 1}",
            together=round(together, 3),
            expected=round(found.expected, 3),
            pairing=round(found.paired((one, other)), 3),
            preferential=found.preferential,
            double_reduction=double_reduction,
            crossovers=round(found.crossovers, 2),
        )


def tell_of_meioses(rows: Sequence[PairingRow], account: Account, *, double_reduction_is_given: bool) -> None:
    """Of each parent, once."""
    by_parent = defaultdict(list)
    for row in rows:
        by_parent[row.contig, row.parent].append(row)
    for (contig, parent), own in by_parent.items():
        share = own[0].double_reduction or 0
        if own[0].preferential:
            shares = ", ".join(f"{row.homologues} {row.together:.0%}" for row in own)
            account.note(
                f"the homologues of {parent!r} pair preferentially on {contig}: its gametes carry {shares}, where "
                f"random pairing gives {own[0].expected:.0%}; see --meiosis-table",
                once=f"pairing of {parent}",
            )
        if share >= _NOTABLE_DOUBLE_REDUCTION and not double_reduction_is_given:
            unused = len(own) > MODELLED_PLOIDY * (MODELLED_PLOIDY - 1) // 2
            account.note(
                f"estimated a double reduction of {share:.2f} in {parent!r} on {contig}; "
                + ("a hexaploid's is modelled only with --double-reduction" if unused else "see --meiosis-table"),
                once="double reduction",
            )


def cross_states(genotypes: Genotypes, phasing: FamilyPhasing, names: Sequence[str | None]) -> Iterator[CrossStates]:
    sites = genotypes.sites
    for one in phasing.maps:
        for states in (states for states in one.states if len(states.sites)):
            father, mother = states.parents
            father_blocks, mother_blocks = (_block_starts(genotypes, phasing, parent) for parent in states.parents)
            contigs = Runs.of(sites.contig_numbers[states.sites])
            for number, (start, stop) in zip(contigs.values.tolist(), pairwise(contigs.starts.tolist()), strict=True):
                own = states.sites[start:stop]
                yield CrossStates(
                    contig=sites.names[number],
                    father=father,
                    mother=mother,
                    offspring=states.offspring,
                    positions=sites.own_positions[own],
                    markers=[names[site] for site in own.tolist()],
                    cm=100 * one.morgans[own],
                    father_blocks=father_blocks[own],
                    mother_blocks=mother_blocks[own],
                    father_gametes=states.gametes[0],
                    mother_gametes=states.gametes[1],
                    probabilities=states.chances[start:stop],
                )


def _block_starts(genotypes: Genotypes, phasing: FamilyPhasing, parent: str | None) -> NDArray[np.int64]:
    blocks = phasing.blocks[genotypes.samples.index(parent)] if parent in genotypes.samples else None
    return block_starts(blocks, genotypes.sites)
