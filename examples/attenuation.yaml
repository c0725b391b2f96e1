experiment: attenuation:simulate
replicates: 200
grid:
  snr: [0.25, 0.5, 1.0]
