"""Simulated seas of every kind that dark spots are sought in, with the slicks that should be found in them."""

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Floats, Mask

_WAVES = 40


class RandomSea:
    """One square sea, drawn by chance: its wind, its slicks, what only looks like them, and its speckle."""

    def __init__(self, seed: int, side: int = 256) -> None:
        self.rng, self.side = np.random.default_rng(seed), side

    def draw(self, picture: bool) -> tuple[Floats, Mask]:
        """Greys or amplitudes, NaN where there is no data, and the slicks."""
        rng = self.rng
        grain = rng.choice([0, rng.uniform(0.4, 0.9), rng.uniform(0.9, 2.8)], p=[0.3, 0.4, 0.3])
        roughness = min(
            self._between(0.02, 0.15) if self._chance(0.3) else rng.uniform(0.12, 0.52), 0.5 / (grain + 0.4)
        )
        noise_db = 8.7 * roughness * max(1, 3.5 * grain)
        gusts_db = self._between(0.06, 0.75)
        flooded = picture and self._chance(0.14)
        damping_db, slicks = self._slicks(noise_db, gusts_db, flooded)
        wind_db = self._wind_db(gusts_db)
        if flooded:
            # A wide slick lies near the noise floor, which the wind does not move.
            wind_db *= rng.uniform(0.4, 1) * (1 - rng.uniform(0.3, 0.9) * damping_db / damping_db.max())
        signal = 10 ** ((wind_db - damping_db) / 20)

        if picture and not flooded and self._chance(0.35):
            # A picture that is linear in dB is as rough inside a slick as outside.
            values = signal + self._speckle(roughness, grain, looks=30) - 1
        else:
            # Near the noise floor, the sea has lost its own texture.
            texture = 10 ** (-rng.uniform(0, 0.6) * self._chance(0.5) * np.minimum(damping_db, 8) / 20)
            values = signal * (1 + texture * (self._speckle(roughness, grain, looks=self._between(1, 8)) - 1))
        for row, column in rng.integers(self.side, size=(rng.poisson(0.7), 2)):
            values[row : row + rng.integers(1, 9), column : column + rng.integers(1, 9)] = rng.uniform(2, 5)
        if self._chance(0.16):
            slicks &= ~self._add_coast(values)
        if not picture:
            return np.maximum(values, 0.01).astype(np.float32), slicks
        if flooded:
            grey = rng.uniform(25, 75) / np.median(signal)
        else:
            grey = rng.uniform(42, 100) if self._chance(0.3) else rng.uniform(70, 220 - 110 * roughness)
            if self._chance(0.2):
                # A hard stretch turns the slicks black.
                values = 1 + (values - 1) * rng.uniform(1, 1.6)
        return np.rint(grey * values).clip(0, 255).astype(np.float32), slicks

    def field(self, scale: float, stretch: float = 1, angle: float = 0) -> Floats:
        """A smooth field of unit variance whose cells are about `scale` across, and `stretch` times that along."""
        along, across = self.rng.normal(size=(2, _WAVES)) / [[scale * stretch], [scale]]
        down, right = along * np.sin(angle) + across * np.cos(angle), along * np.cos(angle) - across * np.sin(angle)
        places = np.arange(self.side)[:, None]
        rows, columns = (places * down + self.rng.uniform(0, 2 * np.pi, _WAVES)), places * right
        first, second = (np.hstack([np.cos(x), np.sin(x)]) for x in (rows.astype("f4"), columns.astype("f4")))
        return np.asarray(first @ second.T * np.float32(np.sqrt(2 / _WAVES)))

    def _chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def _between(self, least: float, most: float) -> float:
        return float(least * (most / least) ** self.rng.random())

    def _axes(self, angle: float) -> tuple[Floats, Floats]:
        """The distances from the middle, along a direction and across it."""
        x = np.arange(self.side, dtype=np.float32) - self.side / 2
        sine, cosine = float(np.sin(angle)), float(np.cos(angle))
        return x[:, None] * sine + x * cosine, x[:, None] * cosine - x * sine

    def _wind_db(self, gusts_db: float) -> Floats:
        rng, angle = self.rng, self.rng.uniform(0, 2 * np.pi)
        along, across = self._axes(angle)
        wind = gusts_db * (0.7 * self.field(self._between(3, 8), rng.uniform(1, 3), angle) + 0.7 * self.field(20))
        wind += along / 256 * rng.normal(0, 2.2)
        if self._chance(0.55):
            scale = self._between(24, 120)
            wind += rng.uniform(0.2, min(2.4, 1.1 + scale / 35)) * self.field(scale, rng.uniform(1, 2), angle)
        if self._chance(0.25):
            front = across + rng.uniform(-0.5, 0.5) * self.side + 25 * self.field(70)
            wind += rng.uniform(0.5, 2.5) * np.tanh(front / rng.uniform(35, 90))
        if self._chance(0.2):
            # A lull that lies against the edge.
            middle = 0.6 * self.side
            distance = np.hypot(along - middle, across / rng.uniform(1, 2)) * (1 + 0.12 * self.field(12))
            wind -= rng.uniform(1, 5) * np.exp(-0.5 * (distance / rng.uniform(30, 80)) ** 2)
        if self._chance(0.2):
            wind += self._between(0.2, 1) * np.sin(along / rng.uniform(0.8, 3) + 3 * self.field(12))
        if self._chance(0.12):
            wind += rng.uniform(0.3, 1.5) * np.maximum(self.field(self._between(3, 20), 3, angle) - 1, 0)
        return np.asarray(wind)

    def _slicks(self, noise_db: float, gusts_db: float, flooded: bool) -> tuple[Floats, Mask]:
        """By how many dB the sea is damped, and where that is by a slick."""
        rng, angle = self.rng, self.rng.uniform(0, np.pi)
        damping, slicks = np.zeros((self.side, self.side), np.float32), np.zeros((self.side, self.side), bool)
        kinds = ["flood"] if flooded else rng.choice(["patches", "trail", "bands"], rng.choice([0, 1, 1, 1, 2, 2]))
        usual_db, deepest_db = self._between(1.1, 8), 0.0
        for kind in kinds:
            if kind in ("flood", "patches"):
                shape, width = self._patches(angle, rng.uniform(0.5, 0.97) if flooded else self._between(0.01, 0.5))
            else:
                width = self._between(1.3, 16) if kind == "trail" else self._between(3, 24)
                shape = self._lines(angle, width, 1 if kind == "trail" else int(rng.integers(2, 8)))
            least_db = max(2.6 * gusts_db, 0.9 * noise_db / np.sqrt(width), 2.2 * flooded)
            depth_db = max(usual_db * rng.uniform(0.8, 1.25), least_db)
            softness = self._between(0.4, np.clip(width / 3.5, 0.6, 20 if flooded else 7))
            uneven = np.exp(
                rng.uniform(0, 0.12 if flooded else 0.25) * (self.field(40) + 0.7 * self.field(6, 3, angle))
            )
            cover = ndimage.gaussian_filter(shape.astype("f4"), softness)
            damping = np.maximum(damping, depth_db * uneven * cover)
            # People outline a slick where it begins to show, a little outside the middle of its rim.
            slicks |= shape | (cover > (0.3 if flooded else 0.42))
            deepest_db = max(deepest_db, depth_db)
        if self._chance(0.35):
            # Films and small lulls are far fainter than the slick beside them, or too faint to count.
            faint_db = max(0.33 * deepest_db, 0.6) * rng.uniform(0.4, 1)
            if self._chance(0.5):
                films = np.exp(-((self.field(self._between(8, 30), 3, angle) / 0.12) ** 2))
            else:
                films = (self.field(self._between(3, 20), 2, angle) + 0.4 * self.field(3) - 0.8).clip(0, 1)
            damping = np.maximum(damping, faint_db * films * (self.field(50) + 0.5).clip(0, 1.2))
        return damping, slicks

    def _patches(self, angle: float, share: float) -> tuple[Mask, float]:
        """Ragged patches that cover a share of the sea, and about how wide they are."""
        scale, stretch = self._between(14 + 60 * share, 0.4 * self.side), self._between(1, 5)
        ragged = self.rng.uniform(0.1, 0.45)
        field = sum(ragged**octave * self.field(scale / 3**octave, stretch, angle) for octave in range(3))
        if share < 0.15 and self._chance(0.6):
            field = field - (np.hypot(*self._axes(0)) / (0.3 * self.side)) ** 2
        shape = field > np.quantile(np.asarray(field)[::4, ::4], 1 - share)
        outline = (shape[1:] != shape[:-1]).sum() + (shape[:, 1:] != shape[:, :-1]).sum()
        return shape, max(2.5 * shape.sum() / max(outline, 1), 1)

    def _lines(self, angle: float, width: float, count: int) -> Mask:
        """Winding lines that run side by side, and taper at their ends."""
        rng = self.rng
        along, across = self._axes(angle + rng.normal(0, 0.3))
        across = across + rng.uniform(0, 22) * self.field(90) + self._between(0.3, 5) * self.field(18)
        widths = width * np.exp(rng.uniform(0, 0.45) * (self.field(30) + 0.5 * self.field(5)))
        gap = max(width * rng.uniform(2, 4), self._between(12, 60))
        places = (np.arange(count) - count / 2 + rng.normal(0, 0.2, count)) * gap + rng.normal(0, 0.2 * self.side)
        shape = np.zeros(along.shape, bool)
        for place in places:
            end = (along - rng.normal(0, 0.18 * self.side)) / self._between(30, 1.2 * self.side)
            taper = 1 - np.square(np.square(end))
            shape |= np.abs(across + end * rng.normal(0, 5) - place) < widths / 2 * rng.uniform(0.7, 1.3) * taper
        return shape

    def _speckle(self, deviation: float, grain: float, looks: float) -> Floats:
        """Speckle of mean 1, whose grains are `grain` pixels across."""
        speckle = np.sqrt(self.rng.standard_gamma(looks, (self.side, self.side), np.float32))
        speckle = ndimage.gaussian_filter(speckle, grain * self.rng.uniform(0.75, 1.25, 2))
        return np.asarray(1 + float(deviation) * (speckle - speckle.mean()) / speckle.std())

    def _add_coast(self, values: Floats) -> Mask:
        """Put bright land or a gap in the data on one side, and tell where."""
        rng, straight = self.rng, self._chance(0.3)
        inland = self._axes(rng.integers(4) * np.pi / 2 if straight else rng.uniform(0, 2 * np.pi))[0]
        inland = inland - rng.uniform(0.15, 0.48) * self.side + (0 if straight else rng.uniform(0, 25)) * self.field(25)
        land = inland > 0
        if straight or self._chance(0.5):
            values[land] = np.nan
        else:
            values[land] *= (rng.uniform(2.2, 4) * np.exp(0.15 * self.field(4)))[land]
        return land
