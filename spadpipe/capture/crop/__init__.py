"""Finding each pixel's primary pulse in a capture, and cutting it out.

The first four steps use a fixed sample of 2 × 2 tiles with about 200,000 entries. The rest run on
every pixel, in bands of rows, at a cost that follows the photons.

1. `grain` finds the step of a comb, and makes photons whole that interpolation has shared between
   bins. Both serve the measuring alone: the kept photons are the file's.
2. `spikes` drops a peak in the outer 2% of the times if its pixels have another pulse, and it is
   either narrower than that pulse or in every pixel.
3. `width` measures σ from pairs of photons. If they cluster at two widths, the tighter must stand
   alone as a peak in most pixels or, under broad fog, be shared by neighbours. Pixels with 25
   signal photons or more refine it by their own moments.
4. `survey` measures the background's shape too, if most photons are pile-up or fog.
5. `peaks` gives each peak its Poisson log-likelihood ratio against the background beside it, less
   the log of the places searched. Above 11 the pixel is sure.
6. `neighbours` pools up to 17 × 17 pixels around one that is not sure. That one then chooses
   between its own peak and the surfaces among its 5 × 5 neighbours.
7. `windows` cuts. A window holds no pulse if it is neither mostly signal nor three standard
   deviations above the background. `sigma_t` has the background removed, and is corrected for the
   cut as for a Gaussian.

A pixel is hot with over 4 times the background of its neighbours and of the array, and no pulse
brighter to match. After a background subtraction, it is hot with over 4 times the negative counts
and under 0.6 of the response. A whole line is hot at 3 times the median line's background; a patch
is found only pixel by pixel. A pixel without a pulse is dead with at most 5% of the counts of its
darkest neighbour, among neighbours with 20 photons or more.

Layers draw a warning where 15% of the pixels have a second surface with half the photons of the
first, and `pulse_sigma` where it is over 3 times off the measured width.
"""
