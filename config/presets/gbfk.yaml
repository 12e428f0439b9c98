# The gamma bilateral filter, then K-means on the histogram: new, grey and first-year ice.
despeckle:
  method: gamma_bilateral
  median: true
segment:
  method: kmeans
  classes: 3
