"""The CF attributes of the variables that more than one stage writes."""

SIGMA0 = {"standard_name": "surface_backwards_scattering_coefficient_of_radar_wave", "units": "1"}
CONFIDENCE = {"long_name": "confidence", "units": "percent", "comment": "255 where masked"}
