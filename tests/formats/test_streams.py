"""Compressed drafts and the temporary store."""

import errno
import gzip
import random
from pathlib import Path

import pytest

from hapweave.formats import temp_store
from hapweave.formats.streams import ends_as_bgzip, open_draft
from hapweave.parallel import ordered_map


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("sizes", [[], [10, 0, 500], [700_000] * 3, [2_000_000, 5, 2_000_000]])
def test_a_compressed_draft_holds_what_was_written(tmp_path, sizes, threads):
    pieces = [bytes([65 + number]) * size for number, size in enumerate(sizes)]
    with open_draft(tmp_path / "draft", compressed=True, threads=threads) as out:
        for piece in pieces:
            out.write(piece)
    assert gzip.decompress((tmp_path / "draft").read_bytes()) == b"".join(pieces)
    assert ends_as_bgzip(str(tmp_path / "draft"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("size", "threads"), [(10, 1), (3_000_000, 1), (3_000_000, 2)])
def test_a_full_disk_is_an_error(size, threads):
    with pytest.raises(OSError) as caught, open_draft(Path("/dev/full"), compressed=True, threads=threads) as out:
        out.write(random.Random(1).randbytes(size))
    assert caught.value.errno == errno.ENOSPC or (threads > 1 and "cannot write" in str(caught.value))


def test_the_store_gives_back_each_string_from_memory_file_or_packed(monkeypatch):
    monkeypatch.setattr(temp_store, "_IN_MEMORY", 50_000)
    monkeypatch.setattr(temp_store, "_UNPACKED", 500_000)
    rng, store = random.Random(1), temp_store.TempStore()
    strings = [rng.randbytes(rng.choice([0, 1, 9000])) for _ in range(400)]
    tickets = list(ordered_map(store.put, strings, 3))
    assert list(ordered_map(store.get, tickets, 3)) == strings
    assert {(ticket.offset < 0, ticket.packed) for ticket in tickets} == {(True, False), (False, False), (False, True)}
    store.close()
