# The default: an ice map of a whole swath, with no options.
despeckle:
  method: gamma_bilateral
segment:
  method: region_mrf
