# Oil watch: total-variation smoothing, then whatever is darker than the sea around it.
calibrate:
  spacing_m: 50
despeckle:
  method: tvos
segment:
  method: dark_spot
classify:
  method: dark_spot
