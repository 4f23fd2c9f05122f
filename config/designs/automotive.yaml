# A forward-looking LiDAR on a car at noon. All values are illustrative, and describe no real product.
scene:
  preset: blocks                # two objects before a far wall, whose edges rule the RMS error
  depth_range: [30 m, 60 m]
  grid: [256, 768]              # a wide, low field
pulse: {fwhm: 4 ns}
jitter: 150 ps
tdc_bin: 1 ns
repetition_rate: 500 kHz
range_gate: [2 m, 100 m]
pulses: 50                      # in one exposure
sensor_width: 6 mm
spad:
  pitch: 10 um                  # a fixed array, binned into macropixels
  border: 2 um
  dark_count_rate: 2 kHz
  dead_time: 10 ns              # free-running
histogram_memory: 16 MB
counter_bits: 12
link:
  pulse_energy: 40 uJ
  wavelength: 905 nm
  focal_length: 12 mm           # with sensor_width, a field of 28 degrees
  f_number: 1.4
  reflectivity: 0.1
  efficiency: 0.15              # optics x detection probability; `border` gives the fill factor
  sunlight: 100 klux
  filter_bandwidth: 20 nm
  air_loss: 1 dB/km
