# A Markov random field with variable weight, on unfiltered intensity: ice and water.
despeckle:
  method: none
segment:
  method: mrf
  classes: 2
