# Total-variation smoothing that also weighs gradients, then a Gaussian mixture: ice and water.
despeckle:
  method: etvos
segment:
  method: gaussian_mixture
  classes: 2
  shared_variance: true
