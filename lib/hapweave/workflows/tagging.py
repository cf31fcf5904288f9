"""From a file's fragments and a phased VCF to a tag for each record."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.formats.alignments.tag_sorter import OFFER, TagSorter
from hapweave.formats.vcf.contigs import VcfContig, Wanted, read_group
from hapweave.methods.extraction.molecules import runs
from hapweave.methods.extraction.options import ExtractionOptions
from hapweave.methods.tagging import Tagger, TaggingOptions
from hapweave.model import UNPHASED, Fragments
from hapweave.model.fragments import LONGEST_INSERT
from hapweave.model.sites import PACK_SHIFT
from hapweave.workflows.extraction import ReadJob

_FAR_CONFIDENCE = 10  # about one distant mate in ten is from another homologue, in Hi-C or in a chimera
_BARCODE_CONFIDENCE = 30  # a few in ten thousand molecules have a neighbour of the same barcode


class _Offers:
    """Turns one sample's fragments on one contig or pack into offers of tags."""

    def __init__(
        self, contig: VcfContig, sample: int, tagging: TaggingOptions, options: ExtractionOptions, account: Account
    ) -> None:
        genotypes, self._tagging, self._options = contig.genotypes, tagging, options
        assert genotypes.phase_sets is not None and contig.own_phase_sets is not None
        self._tagger, self._positions = Tagger(genotypes, sample, tagging, account), genotypes.sites.positions
        self._labels, self._blocks = self._tagger.block_spans(self._positions)
        labels, firsts = np.unique(genotypes.phase_sets[sample], return_index=True)
        self._phase_sets = contig.own_phase_sets[sample, firsts[np.searchsorted(labels, self._labels)]]
        starts, ends = self._blocks.T
        by_start, by_end = np.argsort(starts), np.argsort(-ends)
        self._room = np.empty_like(self._blocks)
        self._room[by_start, 0] = np.maximum.accumulate(np.append(0, ends[by_start]))[:-1]
        self._room[by_end, 1] = np.minimum.accumulate(np.append(np.iinfo(np.int64).max, starts[by_end]))[:-1]

    def of(self, fragments: Fragments, reads: NDArray[np.void]) -> tuple[NDArray[np.void], NDArray[np.void]]:
        """The offers, and the READ of each. The ends of a contact are judged apart."""
        spans, reach = np.column_stack([reads["start"], reads["end"]]), self._options.max_insert_size
        if self._options.contacts:
            ends = fragments.ends(self._positions)
            reads = reads[np.searchsorted(fragments.offsets, ends.offsets[:-1], "right") - 1]
            spans = np.column_stack([self._positions[ends.first_sites] - 1, self._positions[ends.last_sites]])
            fragments, reach = ends, LONGEST_INSERT
        rows, surest, assigned = self._tagger.assign_in_each_block(fragments)
        offers, reads, blocks = np.zeros(len(rows), OFFER), reads[rows], np.searchsorted(self._labels, assigned.blocks)
        tags, barcoded = offers["tag"], reads["barcode"] != 0
        tags["number"], tags["sample"], tags["phase_set"] = reads["number"], reads["sample"], self._phase_sets[blocks]
        tags["haplotype"], tags["confidence"] = assigned.haplotypes, assigned.confidence
        tags["confidence"][barcoded] = np.minimum(assigned.confidence[barcoded], _BARCODE_CONFIDENCE)
        offers["span"], offers["reach"] = spans[rows], np.where(barcoded, self._options.max_barcode_gap, reach)
        offers["block"], offers["room"], offers["surest"] = self._blocks[blocks], self._room[blocks], surest
        origins = reads["contig"].astype(np.int64)[:, None] << PACK_SHIFT
        for field in ("span", "block", "room"):
            offers[field] -= origins
        travels = ~barcoded & (assigned.haplotypes > 0) & (self._tagging.min_confidence <= _FAR_CONFIDENCE)
        offers["far_confidence"] = np.where(travels, np.minimum(assigned.confidence, _FAR_CONFIDENCE), -1)
        return offers, reads


def decide_tags(
    job: ReadJob, tag_sorter: TagSorter, tagging: TaggingOptions, options: ExtractionOptions, account: Account
) -> int:
    """Offer each fragment's tags to its records. Returns the highest ploidy met."""
    ploidy, any_phase = 0, False
    for number, group in job.groups.items():
        contig = read_group(job.vcf, group, job.selection, Wanted(phase=True, counted=False))
        genotypes = contig.genotypes
        assert genotypes.phase_sets is not None
        ploidy = max(ploidy, int(genotypes.ploidy.max()))
        any_phase = any_phase or bool((genotypes.phase_sets != UNPHASED).any())
        in_vcf, offers = genotypes.sites.find(job.sites(number)), {}
        for found in job.fragments(number)[1]:
            for start, stop in runs(found.reads["sample"]):
                own, sample = found.between(start, stop), int(found.reads["sample"][start])
                if sample not in offers:
                    offers[sample] = _Offers(contig, sample, tagging, options, account)
                tag_sorter.offer(*offers[sample].of(own.fragments.renumbered(in_vcf), own.reads))
    untagged = account.counts.get("reads untagged")
    if untagged and not account.total("reads"):
        cause = f"most for this reason: {max(untagged, key=untagged.__getitem__)}"
        if not any_phase:
            cause = f"as {job.vcf.source} has no phased call where the reads lie; give a phaser's output"
        account.warn(f"no read was tagged, {cause}")
    return ploidy
