"""The course of the Gibbs sweeps: simulated annealing, and then draws until they settle.

The constants were fitted on populations composed of human haplotypes, with dense and with sparse markers.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.population._consensus import Consensus
from hapweave.model.rows import varies_in_row

LEAST_WRONG_DRAWS = 0.5
"""Where all draws agree, an error is still as likely as half a draw."""

_BURN_IN = 1 / 3  # of the sweeps cool down, and give no draws
_MOST_DRAWS, _FEWEST_DRAWS = 160, 60  # with which PQ can reach 25, and 21
_DRAWS_BETWEEN_CHECKS = 20
_SETTLED = 0.01  # the share of the calls on which the halves of the draws may differ. At 0.02, errors rise by 4%
_HOT_COUNTS, _COLD_COUNTS = 11, 21  # sweeps between two counts of events; odd, so that both directions take turns
_HOT_READ_ODDS = 0.3  # of a wrong allele, at temperature 1. Reads would otherwise freeze the start as it is
_COLD_POWER = 2
_LONGEST_RUN = 0.2


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """One update of everyone.

    direction: 1 from left to right, -1 the other way.
    counted: count jumps and miscopies too.
    at_once: each individual's new haplotypes are seen by the next, which suits only one thread.
    least_read_odds: the least odds that a read's allele is wrong.
    power: the exponent of the copying likelihood in a choice of phase. A haplotype both copies and is copied, and only
        the first is computed, so it stands for both: 2. At 1 the draws are too scattered, which suits the start.
    longest_run: the expected jumps inside a run of resting calls that is taken as one step. With 0, no call rests.
    """

    seed: int
    direction: int
    counted: bool = False
    at_once: bool = True
    least_read_odds: float = 0.0
    power: float = _COLD_POWER
    longest_run: float = 0.0


class Schedule:
    """Of at most `n_sweeps`, the first cool down, and the others give evenly spaced draws.

    settling_quality: a PQ that the draws must be enough to state, before they may end early. With None they never do.
    """

    def __init__(self, n_sweeps: int, settling_quality: float | None = None) -> None:
        self.n_sweeps, self._n_cooling = n_sweeps, int(n_sweeps * _BURN_IN) + 1
        n_cold = n_sweeps - self._n_cooling
        self.n_draws = min(n_cold, _MOST_DRAWS)
        self._drawn = {n_sweeps - 1 - draw * n_cold // self.n_draws for draw in range(self.n_draws)}
        self._fewest_draws = float(self.n_draws)
        if settling_quality is not None:
            self._fewest_draws = max(_FEWEST_DRAWS, LEAST_WRONG_DRAWS * 10 ** (settling_quality / 10))

    def temperature(self, number: int) -> float:
        """From 1 at the first sweep down to 0."""
        return max(1 - number / self._n_cooling, 0)

    def sweep(self, number: int, seed: int, *, at_once: bool) -> Sweep:
        temperature = self.temperature(number)
        return Sweep(
            seed=seed + number,
            direction=-1 if number % 2 else 1,
            counted=number % (_HOT_COUNTS if temperature else _COLD_COUNTS) == 1,
            at_once=at_once,
            least_read_odds=_HOT_READ_ODDS * temperature**2,
            power=_COLD_POWER - temperature,
            longest_run=_LONGEST_RUN,
        )

    def gives_draw(self, number: int) -> bool:
        return number in self._drawn

    def may_end(self, n_draws: int) -> bool:
        """Whether to see, after so many draws, if they have settled."""
        return self._fewest_draws <= n_draws < self.n_draws and n_draws % _DRAWS_BETWEEN_CHECKS == 0


def have_settled(samples: Iterable[tuple[NDArray[np.int8], NDArray[np.uint8], int]]) -> bool:
    """Whether the consensus of the earlier half of the draws is nearly that of the later half.

    samples: the (draws, sites, 8) haplotypes, the marks and the ploidy of each.
    """
    n_differing = n_varied = 0
    for draws, marks, ploidy in samples:
        nothing_decided, halves = np.empty((0, ploidy), np.int8), np.zeros((2, *draws.shape[1:]), np.int8)
        for half, part in zip(halves, np.array_split(draws, 2), strict=True):
            half[:, :ploidy] = Consensus(part, marks, nothing_decided, False).haplotypes
        both = Consensus(halves, marks, nothing_decided, False)
        n_differing += int((both.phase_votes < 2).sum())
        n_varied += int(varies_in_row(both.haplotypes).sum())
    return n_differing <= _SETTLED * n_varied
