"""The laws of photon counts, as runs of (count, probability) for each pixel."""

import numpy as np
from scipy import special

from spadpipe.arrays import Floats
from spadpipe.runs import Runs, consecutive


def _likely_counts(mean: Floats, variance: Floats) -> Runs:
    """All counts but those with less than about 1e-12 of the probability between them."""
    reach = 7.5 * np.sqrt(variance) + np.where(variance > 0, 8, 0)
    lowest = np.maximum(np.floor(mean - reach), 0)
    lengths = (np.ceil(mean + reach) - lowest + 1).astype(np.int64)
    offsets, counts = consecutive(lowest, lengths)
    return Runs(offsets, counts, np.ones(len(counts)))


def poisson_counts(mean: Floats) -> Runs:
    """The Poisson law of the photon count, P(M) = exp(−Q)·Q^M / M!.

    Parameters
    ----------
    mean : ndarray
        Q, for each pixel.

    Returns
    -------
    Runs
        For each pixel, the likely counts as `times` and their chances as `weights`.

    Examples
    --------
    >>> poisson_counts(np.array([1.0])).weights[:3].round(3)
    array([0.368, 0.368, 0.184])
    """
    law = _likely_counts(mean, mean)
    count, mean = law.times, law.per_entry(mean)
    weights = np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))
    return law._replace(weights=weights)


def binomial_counts(draws: Floats, chance: Floats) -> Runs:
    """Successes among `draws` tries. A fraction of a try is one more try, that often."""
    law = _likely_counts(draws * chance, draws * chance * (1 - chance))
    count, chance = law.times, law.per_entry(chance)
    whole, fraction = (law.per_entry(part) for part in np.divmod(draws, 1))

    def binomial(tries: Floats) -> Floats:
        misses = np.maximum(tries - count, 0)
        ways = special.gammaln(tries + 1) - special.gammaln(count + 1) - special.gammaln(misses + 1)
        log_chance = special.xlogy(count, chance) + special.xlog1py(misses, -chance)
        return np.where(count <= tries, np.exp(ways + log_chance), 0)

    return law._replace(weights=(1 - fraction) * binomial(whole) + fraction * binomial(whole + 1))
