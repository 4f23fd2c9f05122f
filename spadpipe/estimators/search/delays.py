"""Maximum-likelihood delays: a coarse pass over the window, then a climb from each candidate."""

import math

import numpy as np

from spadpipe.arrays import Floats, Integers, Singles
from spadpipe.estimators.search.banded import add_up, band_matrix, multiply
from spadpipe.estimators.search.candidates import highest_peak
from spadpipe.estimators.search.climbing import climb
from spadpipe.estimators.search.coarse import scatter
from spadpipe.estimators.search.lanes import SUMMED
from spadpipe.estimators.search.workspace import Loaded, Workspace, allocate, load
from spadpipe.jit import borrowing, borrowing_inline, kernel
from spadpipe.sensor.templates import Templates

# With this many stamps for each bin, a histogram of them is cheaper to search than they are.
_DENSE = 0.5
# With this many counts for each bin, a histogram is cheaper to multiply than to scatter.
_FULL = 0.3
_LONG_AGO = 1e9


@borrowing_inline
def _add_rearming(templates: Templates, work: Workspace, photons: int) -> int:
    """List the end of each stamp's dead time after the stamps, and return the new length."""
    rest, period = templates.rearming[0] / templates.step, templates.rearming[1] / templates.step
    carried = 0.0
    for photon in range(photons):
        end, weight = work.positions[photon] + rest, work.weights[photon]
        carried += weight * (end >= period)
        work.positions[photons + photon] = end - period * (end >= period)
        work.weights[photons + photon] = -weight
    # Dead times that run into the next period began before every delay, which keeps L above 0.
    work.positions[2 * photons], work.weights[2 * photons] = -_LONG_AGO, carried
    return 2 * photons + 1


@borrowing
def _climb_from(
    templates: Templates, loaded: Loaded, work: Workspace, photons: int, start: float
) -> float:
    return climb(templates, loaded, work, photons, (start - templates.start) / templates.step)[0]


@borrowing_inline
def _solve(
    templates: Templates, loaded: Loaded, work: Workspace, photons: int, start: float
) -> float:
    if photons == 0:
        return math.nan
    if templates.rearming[1]:
        photons = _add_rearming(templates, work, photons)
    if math.isnan(start):
        filled = scatter(templates, loaded, work, photons)
        best = highest_peak(templates, loaded, work, photons, filled)
    else:
        best = _climb_from(templates, loaded, work, photons, start)
    return min(templates.start + best * templates.step, templates.stop)


@borrowing_inline
def _take_histogram(
    templates: Templates, work: Workspace, counts: Singles, first: float, width: float
) -> int:
    origin, spacing = (first - templates.start) / templates.step, width / templates.step
    filled = 0
    for index in range(len(counts)):
        work.positions[np.uint64(filled)] = origin + spacing * index
        work.weights[np.uint64(filled)] = counts[np.uint64(index)]
        filled += counts[np.uint64(index)] > 0
    return filled


@borrowing_inline
def _count_stamps(
    templates: Templates, stamps: Floats, counts: Singles, first: float, width: float
) -> bool:
    """Histogram stamps that all lie on the lattice first + k·width; False if one does not."""
    for index in range(len(counts)):
        counts[index] = 0
    # Against the pulse, since in a unit such as seconds all stamps are close to the point 0.
    per_width, tolerance = 1 / width, 1e-5 * min(templates.step / width, 1.0)
    for stamp in stamps:
        place = (stamp - first) * per_width
        index = int(place + 0.5)
        if not (abs(place - index) < tolerance and 0 <= index < len(counts)):
            return False
        counts[np.uint64(index)] += 1
    return True


@kernel
def search_stamps(
    templates: Templates,
    first_pixel: int,
    times: Floats,
    counts: Integers,
    starts: Floats,
    lattice: tuple[float, float],
) -> Floats:
    """The ML delay of each (pixel, trial) in `counts`, or NaN where it has no stamp.

    A pixel's search is global where its entry in `starts` is NaN, and else climbs from there.
    `lattice` is the (first, spacing) on which the stamps may lie, to search dense ones as a
    histogram.
    """
    delays = np.empty(counts.shape)
    most = 0
    for count in counts.ravel():
        most = max(most, int(count))
    work = allocate(templates, most)
    bins = (templates.stop - lattice[0]) / lattice[1] + 2
    # Beyond 2²⁴ a float32 no longer counts by ones.
    histogram = np.empty(int(bins) if most > _DENSE * bins and most < 2**24 else 0, np.float32)
    begin, per_step = 0, 1 / templates.step
    for row in range(len(counts)):
        loaded, start = load(templates, first_pixel + row, work, 0.0), starts[first_pixel + row]
        for trial in range(counts.shape[1]):
            photons = counts[row, trial]
            dense = len(histogram) > 0 and photons > _DENSE * bins
            if dense and _count_stamps(
                templates, times[begin : begin + photons], histogram, *lattice
            ):
                photons = _take_histogram(templates, work, histogram, *lattice)
            else:
                for photon in range(photons):
                    stamp = times[np.uint64(begin + photon)]
                    work.positions[np.uint64(photon)] = (stamp - templates.start) * per_step
                    work.weights[np.uint64(photon)] = 1
            delays[row, trial] = _solve(templates, loaded, work, photons, start)
            begin += counts[row, trial]
    return delays


@kernel
def search_histograms(templates: Templates, histograms: Singles) -> Floats:
    """The global ML delay of each row, whose bin k holds the stamps of time k.

    It is NaN for an empty row, and infinite for one with a count that is negative or not finite.
    There is one template, over a uniform background.
    """
    delays, bins = np.empty(len(histograms)), histograms.shape[1]
    work = allocate(templates, bins)
    loaded, full = load(templates, 0, work, 0.0), load(templates, 0, work, 1 / templates.step)
    positions = (np.arange(bins) - templates.start) / templates.step
    first_bins, band = band_matrix(templates, loaded, work, positions)
    matrix = first_bins, band, float(band.max()) if len(band) else 0.0
    running, has_positions = np.empty(bins // SUMMED + 2), False
    for row in range(len(histograms)):
        counts = histograms[row]
        total = add_up(counts, running)
        if not math.isfinite(total):
            delays[row] = math.inf
        elif total < _FULL * bins or len(band) == 0:
            photons, has_positions = _take_histogram(templates, work, counts, 0.0, 1.0), False
            delays[row] = _solve(templates, loaded, work, photons, math.nan)
        else:
            for index in range(0 if has_positions else bins):
                work.positions[index] = positions[index]
            for index in range(bins):
                work.weights[np.uint64(index)] = counts[np.uint64(index)]
            blocks, has_positions = multiply(loaded, work, counts, running, matrix), True
            best = highest_peak(templates, full, work, bins, (blocks, math.inf))
            delays[row] = min(templates.start + best * templates.step, templates.stop)
    return delays
