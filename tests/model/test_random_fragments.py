"""The kernels that take whole runs of sites, against loops over lists."""

from itertools import pairwise

import numpy as np
import pytest

import plain_engine as plain
from hapweave.methods.engine._blocks import reorder
from hapweave.model import Fragments
from hapweave.model.rows import any_in_row, least_in_row, varies_in_row


def as_lists(fragments):
    entries = list(
        zip(*(one.tolist() for one in (fragments.sites, fragments.alleles, fragments.qualities)), strict=True)
    )
    return [entries[start:stop] for start, stop in pairwise(fragments.offsets)]


@pytest.fixture(params=[0, 0.02, 0.5])
def reads(request):
    rng = np.random.default_rng(1)
    return plain.random_reads(rng, plain.random_haplotypes(rng, 90, 3), 60, 40, skip=request.param)


def test_depths_and_gaps(reads):
    fragments = Fragments.from_lists(reads)
    assert fragments.depths(95).tolist() == np.bincount(fragments.sites, minlength=95).tolist()
    skips = [after - site > 1 for read in reads for (site, *_), (after, *_) in pairwise([*read, read[-1]])]
    assert fragments.gaps.tolist() == np.flatnonzero(skips).tolist()
    with pytest.raises(ValueError, match="within the sites"):
        fragments.depths(fragments.end - 1)


@pytest.mark.parametrize(("start", "stop"), [(0, 90), (7, 8), (30, 200), (50, 50), (120, 130)])
def test_cropping_and_renumbering(reads, start, stop):
    def plainly(numbers):
        moved = [[(numbers[site], *rest) for site, *rest in read if numbers.get(site, -1) >= 0] for read in reads]
        return [read for read in moved if read]

    fragments, places = Fragments.from_lists(reads), np.arange(stop - start)
    assert as_lists(fragments.cropped(start, stop, first_site=start)) == plainly(dict(enumerate(places, start)))
    places[::3] = -1
    assert as_lists(fragments.renumbered(places, start)) == plainly(dict(enumerate(places, start)))


def test_a_numbering_that_turns_a_fragment_round_is_refused(reads):
    with pytest.raises(ValueError, match="order"):
        Fragments.from_lists(reads).renumbered(np.arange(90)[::-1])


@pytest.mark.parametrize("width", [1, 2, 5])
def test_work_on_short_rows_equals_numpys(width):
    rng = np.random.default_rng(width)
    table, rows, order = rng.integers(3, size=(30, width), dtype=np.int8), np.arange(0, 30, 4), rng.permutation(width)
    assert (any_in_row(table > 1) == (table > 1).any(axis=1)).all()
    assert (least_in_row(table) == table.min(axis=1)).all()
    assert (varies_in_row(table) == (np.ptp(table, axis=1) > 0)).all()
    expected = table.copy()
    expected[rows] = table[rows][:, order]
    reorder(table, rows, order)
    assert (table == expected).all()
