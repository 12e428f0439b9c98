# Total-variation smoothing, then a Gaussian mixture: dark spots and their surroundings.
despeckle:
  method: tvos
segment:
  method: gaussian_mixture
  classes: 2
  shared_variance: true
