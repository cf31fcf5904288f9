"""From the alleles of single reads to one fragment a molecule, at a bounded depth."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.limits import MAX_PLOIDY
from hapweave.methods.extraction import _molecules
from hapweave.methods.extraction.options import DepthOptions, ExtractionOptions
from hapweave.model import Fragments
from hapweave.model.alignments import ReadAlleles
from hapweave.model.kinds import FragmentKind

_WINDOW_BITS = 10  # sites
_GROUP_BITS = 5  # samples
WINDOW_SITES, WINDOW_SAMPLES = 1 << _WINDOW_BITS, 1 << _GROUP_BITS
_LAST = 100  # longer than any wait in the draw
_MOST_CONFLICTS = 0.1  # of the sites that a barcode's reads show twice. Two haplotypes differ at a third or more


def by_window(found: ReadAlleles) -> Iterator[tuple[int, ReadAlleles]]:
    """Split by window of sites and group of samples. The numbers rise along the contig, and mates share theirs."""
    windows = (found.reads["anchor"].astype(np.int64) >> _WINDOW_BITS << 32) | (found.reads["sample"] >> _GROUP_BITS)
    return _split(found, windows)


def by_place_or_molecule(found: ReadAlleles, n_shares: int) -> Iterator[tuple[int, ReadAlleles]]:
    """As `by_window`. But contacts and barcoded reads, whose kin may lie anywhere, go to shares -1, -2 and so on."""
    reads = found.reads
    scattered = (reads["kind"] == FragmentKind.CONTACT) | (reads["barcode"] != 0)
    if scattered.any():
        shares = np.where(reads["barcode"], reads["barcode"], reads["key"])[scattered] % np.uint64(n_shares)
        yield from _split(found.take(np.flatnonzero(scattered)), -1 - shares.astype(np.int64))
        found = found.take(np.flatnonzero(~scattered))
    yield from by_window(found)


def _split(found: ReadAlleles, labels: NDArray[np.int64]) -> Iterator[tuple[int, ReadAlleles]]:
    if (labels[1:] < labels[:-1]).any():
        order = np.argsort(labels, kind="stable")
        found, labels = found.take(order), labels[order]
    for start, stop in runs(labels):
        yield int(labels[start]), found.between(start, stop)


def runs(labels: NDArray[np.integer]) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of one label, where equal labels are neighbours."""
    if len(labels) and labels[0] == labels[-1]:
        return iter([(0, len(labels))])
    return pairwise([0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)] if len(labels) else [])


def join_mates(found: ReadAlleles, options: ExtractionOptions, account: Account) -> ReadAlleles:
    """One fragment for each pair or split read, by sample, first site and name: an order that owes nothing to files."""
    found = _join_by_name(found, options, account)
    places = (found.reads["sample"].astype(np.int64) << 32) | found.fragments.first_sites
    order = np.lexsort((found.reads["key"], places))
    keys = found.reads["key"][order]
    if (keys[1:] == keys[:-1]).any():  # files may share names
        content = np.add.reduceat(
            found.fragments.qualities + 64.0 * found.fragments.alleles, found.fragments.offsets[:-1]
        )
        order = np.lexsort((content, found.reads["end"], found.reads["start"], found.reads["key"], places))
    return _joined(found, order, np.zeros(len(found), np.bool_), 0)[0]


def join_scattered(found: ReadAlleles, options: ExtractionOptions, account: Account) -> ReadAlleles:
    """One fragment for each contact or barcoded molecule of a share, anchored at its first site."""
    found = _join_by_name(found, options, account)
    if found.reads["barcode"].any():
        found = _join_by_barcode(found, options, account)
    reads = found.reads.copy()
    reads["anchor"], reads["mate"], reads["is_part"] = found.fragments.first_sites, 0, 0
    return ReadAlleles(found.fragments, reads, found.names)


def _join_by_name(found: ReadAlleles, options: ExtractionOptions, account: Account) -> ReadAlleles:
    reads = found.reads
    if not (reads["mate"].any() or reads["is_part"].any()):
        return found
    order = np.argsort(reads["key"])
    owners = reads["sample"].astype(np.int64) << 32 | reads["file"] | reads["contig"].astype(np.int64) << 48
    order = order[np.argsort(owners[order], kind="stable")]
    named = np.flatnonzero((np.diff(reads["key"][order]) == 0) & (np.diff(owners[order]) == 0))
    one, other = reads.take(order[named]), reads.take(order[named + 1])
    mates = (one["mate"] > 0) & (other["mate"] > 0) & (abs(one["start"] - other["start"]) <= options.max_insert_size)
    parts = (one["is_part"] > 0) & (other["is_part"] > 0) & (options.contacts | (one["anchor"] == other["anchor"]))
    goes_on = np.zeros(len(reads), np.bool_)
    goes_on[named + 1] = mates | parts
    reason = "joined into contacts" if options.contacts else "joined to their mate"
    if not (options.contacts or mates.any()):
        reason = "joined to another part of their read"
    account.count("alignments", reason, _n_joined(goes_on))
    return _joined(found, order, goes_on, options.min_base_quality)[0]


def _join_by_barcode(found: ReadAlleles, options: ExtractionOptions, account: Account) -> ReadAlleles:
    """Reads that contradict each other come from several molecules under one barcode, and stay apart."""
    order = np.lexsort([found.reads[field] for field in ("key", "start", "barcode", "sample")])
    reads = found.reads.take(order)
    goes_on = np.zeros(len(reads), np.bool_)
    goes_on[1:] = (np.diff(reads["barcode"]) == 0) & (np.diff(reads["sample"]) == 0) & (np.diff(reads["contig"]) == 0)
    goes_on[1:] &= reads["start"][1:] - reads["end"][:-1] <= options.max_barcode_gap
    molecules = np.cumsum(~goes_on) - 1
    mixed = _joined(found, order, goes_on, options.min_base_quality)[1][molecules]
    goes_on &= ~mixed
    account.count("linked reads", "joined by their barcode (--ignore-barcodes)", _n_joined(goes_on))
    account.count("linked reads", "left apart, as their barcode has two haplotypes", int(mixed.sum()))
    marked = found.reads.copy()
    marked["barcode"][order[mixed]] = 0
    marked["kind"][order[goes_on | np.roll(goes_on, -1)]] = FragmentKind.BARCODED
    return _joined(ReadAlleles(found.fragments, marked, found.names), order, goes_on, options.min_base_quality)[0]


def _n_joined(goes_on: NDArray[np.bool_]) -> int:
    return int(np.count_nonzero(goes_on | np.roll(goes_on, -1)))


def _joined(
    found: ReadAlleles, order: NDArray[np.intp], goes_on: NDArray[np.bool_], min_quality: int
) -> tuple[ReadAlleles, NDArray[np.bool_]]:
    """In this order, each joined to the one before where it `goes_on`. And for each run, whether its reads conflict."""
    firsts = np.flatnonzero(~goes_on)
    (offsets, sites, alleles, qualities), overlaps, conflicts = _molecules.join(
        found.fragments, order, np.append(firsts, len(order)), min_quality
    )
    reads = found.reads.take(order[firsts])
    if len(firsts) < len(order):
        for field, merge in (("start", np.minimum), ("end", np.maximum), ("reach", np.add)):
            reads[field] = merge.reduceat(found.reads[field][order], firsts)
    left = np.flatnonzero(offsets[1:] > offsets[:-1])
    if len(left) < len(reads):
        reads, firsts, offsets = reads.take(left), firsts[left], np.append(offsets[left], offsets[-1])
    joined = Fragments(offsets, sites, alleles, qualities)
    return ReadAlleles(joined, reads, found.names.take(order[firsts], axis=0)), conflicts > _MOST_CONFLICTS * overlaps


class DepthCap:
    """Thins one contig's fragments, a window after another.

    Fragments are drawn at random, with chances in proportion to their reach, which owes nothing to their alleles.
    One is kept while all its sites are under the cap, so the haplotypes of a locus stop together. Filling every
    site to the cap would favour a haplotype that alone shows some site; such a site is only filled to one
    haplotype's share at the highest ploidy.

    Reads that reach a single site link nothing, and are drawn last. Contacts and barcoded molecules have a cap of
    their own, as they and ordinary reads cannot stand in for each other.
    """

    def __init__(self, options: DepthOptions, account: Account) -> None:
        self._options, self._account = options, account
        self._depths: dict[tuple[int, bool], tuple[int, NDArray[np.int32]]] = {}  # from some site on

    def thin(self, found: ReadAlleles, *, alone: bool = False) -> ReadAlleles:
        """found: from `join_mates`. alone: no other window of the contig has fragments."""
        limit = self._options.max_depth
        if not limit or not len(found) or (alone and len(found) <= limit):
            return found
        salt = np.uint64(self._options.seed * 0x9E3779B97F4A7C15 % 2**64)
        uniform = ((found.reads["key"] ^ salt) * np.uint64(0xD1342543DE82EF95) >> np.uint64(11)) + 0.5
        waits = -np.log(uniform / 2.0**53) / np.maximum(found.reads["reach"], 1)
        waits[found.reads["reach"] < 2] += _LAST
        far = (found.reads["kind"] == FragmentKind.CONTACT) | (found.reads["kind"] == FragmentKind.BARCODED)
        kept, floor = np.zeros(len(found), np.bool_), -(-limit // MAX_PLOIDY)
        for start, stop in runs(found.reads["sample"]):
            own, order = found.between(start, stop), np.argsort(waits[start:stop], kind="stable")
            for is_far in (False, True):
                if len(chosen := order[far[start:stop][order] == is_far]):
                    first, depths = self._depths_for(own, is_far)
                    kept[start:stop] |= _molecules.cap(own.fragments, chosen, depths, first, floor, limit)
        if kept.all():
            return found
        self._account.count("fragments skipped", "over the depth cap (--max-depth)", len(found) - int(kept.sum()))
        return found.take(np.flatnonzero(kept))

    def _depths_for(self, own: ReadAlleles, is_far: bool) -> tuple[int, NDArray[np.int32]]:
        key, first = (int(own.reads["sample"][0]), is_far), int(own.reads["anchor"].min())
        old_first, old = self._depths.get(key, (first, np.zeros(0, np.int32)))
        depths = old[first - old_first :]
        if (lacking := int(own.fragments.last_sites.max()) + 1 - first - len(depths)) > 0:
            depths = np.append(depths, np.zeros(lacking, np.int32))
        self._depths[key] = first, depths
        return first, depths
