"""The families of a pack of small contigs. Each contig gets what it would get alone.

Who has data differs from one scaffold to the next, and with it the family and the way that it is phased. So contigs
are sorted by all that decides these, and those that are alike are worked together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.family.crosses import Relatives, relatives_on
from hapweave.methods.family.joint import LEAST_WINDOW, window_size
from hapweave.methods.family.known_phase import given_phase
from hapweave.methods.family.meiosis import meiosis_of
from hapweave.methods.family.members import take_sites
from hapweave.methods.family.phase import FamilyPhaser
from hapweave.methods.family.presence import highest, with_calls, with_data, with_reads
from hapweave.model import ABSENT, UNPHASED, Fragments, FragmentSource, Genotypes, Phasing, packs
from hapweave.model.fragments import offsets_of
from hapweave.model.genetic_map import UNPLACED_CONTIG
from hapweave.model.inheritance import FamilyPhasing

_MOST_SITES = 499  # past this, `refine` ends a contig's passes before all is settled, so it cannot share them


class Part(NamedTuple):
    """Some contigs of a pack as a pack of their own, or one by itself."""

    genotypes: Genotypes
    phasing: FamilyPhasing


class _Traits(NamedTuple):
    """Of the samples on one contig, or (contigs, samples). phased: in the input."""

    called: NDArray[np.bool_]
    data: NDArray[np.bool_]
    reads: NDArray[np.bool_]
    phased: NDArray[np.bool_]
    restated: NDArray[np.bool_]


def phase_pack(
    phaser: FamilyPhaser, genotypes: Genotypes, fragments: Mapping[str, FragmentSource]
) -> tuple[Phasing, list[Part]]:
    """The phasing of the whole pack, and the parts that it is made of."""
    sites, parts, rows = genotypes.sites, [], []
    reads = {name: source.window(0, len(sites)) for name, source in fragments.items()}
    alone = np.ones(len(sites.names), np.bool_)
    for relatives, numbers in _alike(phaser, genotypes, reads):
        alone[numbers] = False
        rows.append(chosen := np.flatnonzero(np.isin(sites.contig_numbers, numbers)))
        own, place = _as_alone(take_sites(genotypes, chosen)), np.full(len(sites), -1, np.int32)
        place[chosen] = np.arange(len(chosen))
        sources = {name: kept for name, one in reads.items() if (kept := one.renumbered(place))}
        parts.append(Part(own, phaser.phase(own, sources, relatives=relatives)))
    for member in packs.members(genotypes, reads, alone):
        rows.append(np.arange(member.rows.start, member.rows.stop))
        own = _as_alone(member.genotypes)
        parts.append(Part(own, phaser.phase(own, member.fragments)))
    return _merged(genotypes, [part.phasing for part in parts], rows), parts


def _as_alone(genotypes: Genotypes) -> Genotypes:
    """Some contigs of a pack may have no restated call, and are then read without that table."""
    return genotypes if genotypes.restated is None or genotypes.restated.any() else replace(genotypes, restated=None)


def _alike(
    phaser: FamilyPhaser, genotypes: Genotypes, reads: Mapping[str, Fragments]
) -> Iterator[tuple[Relatives, NDArray[np.int64]]]:
    """Each group of two or more contigs that can be worked together, with its relatives."""
    sites, traits = genotypes.sites, _traits(genotypes, reads)
    sizes, alike = np.diff(sites.contig_starts), defaultdict(list)
    for number, marks in enumerate(np.packbits(np.hstack(traits), axis=1)):
        if sizes[number] and sites.names[number] != UNPLACED_CONTIG:
            alike[marks.tobytes()].append(number)
    groups: dict[Hashable, tuple[Relatives, list[int]]] = {}
    for numbers in alike.values():
        own = _Traits(*(table[numbers[0]] for table in traits))
        relatives = relatives_on(
            genotypes, phaser.pedigree, [*compress(genotypes.samples, own.reads)], own.called, numbers[0]
        )
        way, most_sites = _way(phaser, genotypes.samples, relatives, own)
        groups.setdefault(way, (relatives, []))[1].extend(number for number in numbers if sizes[number] <= most_sites)
    return ((relatives, np.array(numbers)) for relatives, numbers in groups.values() if len(numbers) > 1)


def _traits(genotypes: Genotypes, reads: Mapping[str, Fragments]) -> _Traits:
    sites = genotypes.sites
    phased, restated = np.zeros((2, len(sites.names), len(genotypes.samples)), np.bool_)
    for sample in range(len(genotypes.samples)):
        phased[sites.contig_numbers[given_phase(genotypes, sample)], sample] = True
    if genotypes.restated is not None:
        restated = highest(genotypes.restated.view(np.int8), sites) > 0
    return _Traits(with_calls(genotypes), with_data(genotypes, reads), with_reads(genotypes, reads), phased, restated)


def _way(phaser: FamilyPhaser, samples: tuple[str, ...], relatives: Relatives, own: _Traits) -> tuple[Hashable, int]:
    """All that decides how a contig is phased, and the most sites with which it can then be one of several.

    It makes no difference which of the offspring of two known parents have reads or a phase.
    """
    data, reads, phased = ({*compress(samples, marks)} for marks in (own.data, own.reads, own.phased))
    way: list[Hashable] = [tuple(relatives.parents.items()), tuple(relatives.faults), own.restated.any()]
    most_sites, outside = _MOST_SITES, set(samples)
    for family in relatives.families():
        plain = {name for cross in family.crosses if all(cross.parents) for name in cross.offspring} - {*family.parents}
        is_population = phaser.is_population(sum(name in data for name in family.offspring))
        way += [is_population, tuple(relatives.ploidy[name] for name in family.members)]
        way += [frozenset(reads & {*family.members} - plain), reads.isdisjoint(family.offspring)]
        phased, outside = phased - plain, outside - {*family.members}
        meioses = {
            name: meiosis_of(relatives.ploidy[name], phaser.options.double_reduction or 0.0) for name in family.parents
        }
        most_sites = min(most_sites, window_size(family, meioses, len(reads & {*family.members})))
        if is_population:  # its meioses are still to be fitted, and decide its windows and its states
            most_sites = min(most_sites, 0 if phaser.posteriors else LEAST_WINDOW)
    return (*way, frozenset(phased), reads.isdisjoint(outside)), most_sites


def _merged(genotypes: Genotypes, parts: list[FamilyPhasing], rows: list[NDArray[np.int64]]) -> Phasing:
    """Each part's labels follow those before it."""
    n_alts, width = genotypes.sites.n_alleles.astype(np.int64) - 1, max(part.haplotypes.shape[2] for part in parts)
    shape, site_of_alt = genotypes.calls.shape[:2], np.repeat(np.arange(len(n_alts)), n_alts)
    tables: dict[str, Any] = {"haplotypes": np.full((*shape, width), ABSENT, np.int8)}
    blanks = {"blocks": UNPHASED, "quality": -1, "certainty": np.nan, "dosages": np.nan, "flags": 0, "copy_number": -1}
    for part, own, first_label in zip(
        parts, rows, offsets_of(np.array([_n_labels(part) for part in parts])), strict=False
    ):
        tables["haplotypes"][:, own, : part.haplotypes.shape[2]] = part.haplotypes
        for name, blank in blanks.items():
            if (table := getattr(part, name)) is None:
                continue
            if name not in tables:
                tables[name] = np.full((shape[0], len(site_of_alt)) if name == "dosages" else shape, blank, table.dtype)
            if name == "blocks":
                table = np.where(table == UNPHASED, UNPHASED, table + first_label)
            tables[name][:, np.isin(site_of_alt, own) if name == "dosages" else own] = table
    return Phasing(**tables)


def _n_labels(phasing: Phasing) -> int:
    return int(phasing.blocks.max(initial=UNPHASED)) + 1
