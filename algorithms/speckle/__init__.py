"""Speckle filters, and the equivalent number of looks.

Every filter takes one band of linear intensity, of any real type and scale, and returns a new float32 array. `looks`
is the equivalent number of looks, which is estimated from the image if it is None, and `window` is an odd side in
pixels. NaN, infinite values and a masked array's mask come out as NaN, and have no effect on their neighbours.
"""

from floeline.algorithms.speckle._adaptive import enhanced_frost, enhanced_lee, frost, gamma_map, kuan, lee
from floeline.algorithms.speckle._bilateral import bilateral, etvos, iterated_bilateral, roftv, tvos
from floeline.algorithms.speckle._diffusion import perona_malik, srad
from floeline.algorithms.speckle._gamma_bilateral import gamma_bilateral
from floeline.algorithms.speckle._looks import estimate_looks
from floeline.algorithms.speckle._plain import boxcar, gaussian, median

__all__ = [
    "bilateral",
    "boxcar",
    "enhanced_frost",
    "enhanced_lee",
    "estimate_looks",
    "etvos",
    "frost",
    "gamma_bilateral",
    "gamma_map",
    "gaussian",
    "iterated_bilateral",
    "kuan",
    "lee",
    "median",
    "perona_malik",
    "roftv",
    "srad",
    "tvos",
]
