# A Markov random field with variable weight, on 12 co-occurrence features: three ice types.
despeckle:
  method: none
segment:
  method: mrf
  classes: 3
  features: texture
