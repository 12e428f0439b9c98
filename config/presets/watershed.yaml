# Five bilateral passes, then watershed regions, merged and clustered: floes and leads.
despeckle:
  method: iterated_bilateral
segment:
  method: watershed
  classes: 2
