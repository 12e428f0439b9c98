# Oil watch: whatever is darker than the sea around it. The smoothing serves the pictures, and changes no spot.
calibrate:
  spacing_m: 50
despeckle:
  method: tvos
segment:
  method: dark_spot
classify:
  method: dark_spot
