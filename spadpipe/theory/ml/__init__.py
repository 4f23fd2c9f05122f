"""The error that maximum-likelihood delay estimation makes, predicted without drawing photons.

docs/prediction.md gives the idea. `local` treats the case in which the signal wins, and `noise` and
`outliers` that in which a noise peak does. These are the refinements:

- The height of the signal's peak is L at the true delay with one signal photon moved to the
  template's top, which is exact for a Gaussian without background, plus the gain from fitting the
  background.
- On a flat-topped pulse, upcrossings come in clumps, which are counted as for a random walk. On a
  slope many delays are about as good as the best, so no tail may exceed its share of the odds.
- Light that a narrow template misses raises more peaks, which the noise must also beat
  (`other_peaks`). Their weight was fitted to single simulated pixels; no constant is fitted to a
  scene. They are counted as independent, and so are noise peaks that share their live laser pulses.
- Fog, pile-up and dead time cut the window into up to 12 stretches, each with its own noise. An
  outlier lands in each by its chance of holding the highest peak, less a margin at the ends.
- Where few laser pulses are live, each adds its own term to L (`live_pulses`).
- Far above the noise the variance falls as all the light rises, and in Gaussian noise the errors
  stay while the signal goes as the root of the background. `limits` scales extreme light by these.
- Under the paper's protocol, a pool's possible draws are listed where they are few, which is exact,
  and are otherwise the source of the pairwise law (`pools`).
- A tile has at most 24 groups of pixels, or 144 for a capture (`grouping`). So means over a scene
  are more exact than the value of any one pixel.

It describes the exact maximum, which `solver: kernel` finds. Noise peaks are derived for continuous
stamps, and side lobes are counted one at a time.
"""
