# A phone-sized flash LiDAR in a room. All values are illustrative, and describe no real product.
scene:
  preset: fan                   # a fan before a wall; or `file: depth.npy` with `unit: 1 m`
  depth_range: [1 m, 2.5 m]
pulse: {fwhm: 600 ps}
jitter: 80 ps
tdc_bin: 250 ps
repetition_rate: 40 MHz
pulses: 20000                   # in one exposure, which takes 0.5 ms
sensor_width: 1.6 mm
spad:                           # without `pitch`, each pixel is one SPAD
  border: 4 um                  # the guard ring: a pixel keeps (1 - border / pitch)^2 of its light
  dark_count_rate: 200 Hz
  dead_time: 10 ns              # free-running
least_pitch: 6 um
histogram_memory: 2 MB
counter_bits: 8
link:
  pulse_energy: 0.3 nJ
  wavelength: 940 nm
  focal_length: 1.6 mm          # with sensor_width, a field of 53 degrees
  f_number: 1.8
  reflectivity: 0.4
  efficiency: 0.1               # optics x detection probability; `border` gives the fill factor
  sunlight: 0.1 klux            # daylight from a window
  filter_bandwidth: 30 nm
spatial: {method: median, upsample: bilinear}   # so `design` simulates, in under a minute
