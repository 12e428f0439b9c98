"""Random fields on a square, from which simulated seas and loose ice are made."""

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Doubles, Mask


class Fields:
    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng, self.size = rng, size

    def smooth(self, scale: float | tuple[float, float]) -> Doubles:
        """A field of unit variance, with blobs of about `scale` pixels."""
        return self._filtered(ndimage.fourier_gaussian(self._noise(), scale, n=self.size))

    def rough(self, scale: float) -> Doubles:
        """Blobs of about `scale` pixels, with ever weaker detail down to a pixel or two."""
        frequency = np.hypot(*self._frequencies())
        return self._filtered(self._noise() * np.exp(-12 * frequency**2) / (1 + (8 * scale * frequency) ** 2))

    def waves(self, length: float, spread: float) -> Doubles:
        """Waves of about this length that run any one way. Their frequencies scatter by the share `spread`."""
        down, across = self._frequencies()
        angle = self.rng.uniform(-1.5, 1.5)
        off = np.hypot(length * down - np.sin(angle), length * across - np.cos(angle)) / spread
        return self._filtered(self._noise() * np.exp(-(off.clip(0, 8) ** 2) / 2))

    def stirred(self, field: Doubles, turns: float) -> Doubles:
        """A field that eddies have drawn out into filaments, for about so many radians."""
        eddy = self.size / self.rng.uniform(7, 16)
        down, across = np.gradient(self.smooth(eddy))
        places = np.indices(field.shape, float)
        for _ in range(8):
            flow = [ndimage.map_coordinates(part, places, order=1, mode="grid-wrap") for part in (across, -down)]
            places += np.array(flow) * turns * eddy**2 / 4
        return np.asarray(ndimage.map_coordinates(field, places, order=1, mode="grid-wrap"))

    def cracks(self, width: float) -> Mask:
        contours = self.smooth(self.size / self.rng.uniform(12, 30))
        distance = np.abs(contours) / np.hypot(*np.gradient(contours)).clip(1e-6)
        return distance < width * self.smooth(self.size / 12)

    def _noise(self) -> np.ndarray:
        return np.fft.rfft2(self.rng.standard_normal((self.size, self.size)))

    def _frequencies(self) -> tuple[Doubles, Doubles]:
        return np.asarray(np.fft.fftfreq(self.size)[:, None]), np.asarray(np.fft.rfftfreq(self.size))

    def _filtered(self, spectrum: np.ndarray) -> Doubles:
        values = np.fft.irfft2(spectrum, (self.size, self.size))
        return (values - values.mean()) / values.std()
