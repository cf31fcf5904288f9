"""Beam search, and then forward-backward passes until nothing changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._forward_backward import ForwardBackward
from hapweave.methods.engine._ibd import IbdDecoder
from hapweave.methods.engine.estimates import PhaseEstimate

MOST_PASSES = 4
_FEW_STEPS = 0.002  # per site; a family's passes are costly, and a last one that only rates is still to come


def refine(
    evidence: Evidence,
    haplotypes: NDArray[np.int8],
    passes: int,
    decoders: Sequence[IbdDecoder] = (),
    hmm: ForwardBackward | None = None,
) -> list[PhaseEstimate]:
    """Improve `haplotypes` in place by up to so many passes, and rate each individual's. All sites are one group.

    hmm: one that was made with the same evidence and haplotypes, and knows where they are settled.
    """
    hmm, settled = hmm or ForwardBackward(evidence, haplotypes), False
    for _ in range(passes):
        steps = hmm.run(True)
        if (settled := steps == 0) or (decoders and steps < _FEW_STEPS * len(haplotypes)):
            break
    if decoders or not settled:
        hmm.run(False, list(decoders))
    estimate = []
    for individual, certainty in zip(evidence.individuals, hmm.certainty, strict=True):
        own = slice(individual.first, individual.first + individual.ploidy)
        switches, flips = (table[:, own, : individual.ploidy] for table in (hmm.switches, hmm.flips))
        estimate.append(
            PhaseEstimate(haplotypes[:, own], switches, flips, certainty, np.zeros(len(haplotypes), np.int32))
        )
    return estimate
