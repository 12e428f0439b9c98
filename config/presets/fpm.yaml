# The filament preserving model, on unfiltered intensity: ice and water, with the leads kept.
despeckle:
  method: none
segment:
  method: fpm
  classes: 2
