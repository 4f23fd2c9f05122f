"""Undoing the pile-up of a detector that records only the first photon of each cycle."""

import numpy as np

from spadpipe.arrays import Floats
from spadpipe.runs import Runs


def coates_counts(runs: Runs, *, cycles: int) -> Floats:
    """The photons that arrived in each entry's bin, given the h that were detected (Coates, 1968).

        n μk = −n ln(1 − hk / (n − Σ_{j<k} hj))

    Counts are positive, and sum to at most n = `cycles` in a pixel. Where they sum to n, the last
    bin took every cycle that was left and its rate has no bound; half a cycle is added to those.
    """
    left = cycles - runs.running_sum()
    return cycles * np.log1p(runs.weights / np.where(left > 1e-9 * cycles, left, 0.5))
