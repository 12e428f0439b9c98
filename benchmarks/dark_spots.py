"""The dark-spot preset, unchanged, beside a plain threshold: on four public sets of crops, and on simulated sea."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from floeline.algorithms._arrays import Codes, Mask
from floeline.algorithms._simulation.swaths import simulated_crop, simulated_sea, simulated_trails
from tests.support.places import OUT, SHARED
from tests.support.spots import (
    CLEAN_CHIPS,
    FILLED_CHIPS,
    TARGETS,
    greys_of,
    halves,
    oil_in,
    plain_rule,
    pooled_f1,
    run_preset,
    spots_of,
    write_sea,
)

SCENES = SHARED / "data" / "scenes"
HALVES = ("tuning", "scored")


def main() -> None:
    if not SCENES.is_dir():
        raise SystemExit(f"the crops are not in {SCENES}")
    with tempfile.TemporaryDirectory() as folder:
        for table in (_crops, _chips, _slicks, _trails, _darkenings):
            table(Path(folder))


def _crops(store: Path) -> None:
    _header("Set", "Half", "Crops", "F1", "Plain rule", "Plain rule, smoothed", "Target", "Flagged on oil-free crops")
    for name, target in TARGETS.items():
        for half, paths in zip(HALVES, halves(SCENES / name), strict=True):
            greys, truth = (np.stack([read(path) for path in paths]) for read in (greys_of, oil_in))
            found = np.stack([spots_of(run_preset(path, store)) for path in paths])
            plain = (np.stack([plain_rule(grey, smoothing) for grey in greys]) for smoothing in (1, 5))
            scores = (f"{pooled_f1(marked, truth):.3f}" for marked in (found, *plain))
            clean = found[~truth.any(axis=(1, 2))]
            flagged = f"{clean.mean():.2%} of {len(clean)}" if len(clean) else "no such crop"
            _row(name, half, len(paths), *scores, f"{target:.2f}", flagged)
            _draw(greys, found, truth, OUT / f"dark_spots_{name}_{half}.png")


def _chips(store: Path) -> None:
    _header("oil_csiro", "Half", "Chips", "With a spot", "Pixels flagged", "By the plain rule, smoothed")
    for half, paths in zip(HALVES, halves(SCENES / "oil_csiro"), strict=True):
        greys = np.stack([greys_of(path) for path in paths])
        found = np.stack([spots_of(run_preset(path, store)) for path in paths])
        plain = np.stack([plain_rule(grey, 5) for grey in greys])
        kinds = np.array([_kind(path.stem) for path in paths])
        for kind in np.unique(kinds):
            ours, theirs = found[kinds == kind], plain[kinds == kind]
            _row(kind, half, len(ours), ours.any(axis=(1, 2)).sum(), f"{ours.mean():.3%}", f"{theirs.mean():.3%}")
        # These chips have no masks, so all that is flagged is drawn red.
        _draw(greys, found, np.zeros_like(found), OUT / f"dark_spots_oil_csiro_{half}.png")


def _kind(chip: str) -> str:
    if chip.startswith("oil"):
        return "oil"
    return "clean sea" if chip in CLEAN_CHIPS else "white fill" if chip in FILLED_CHIPS else "look-alikes"


def _slicks(folder: Path) -> None:
    _header("Simulated sea, 12 dB trend", "Flagged when clean", "F1, slicks of 3 dB", "F1, slicks of 6 dB")
    for seed, (looks, wind_db) in enumerate([(1, 0), (4, 0), (4, 1.5), (16, 1.5)]):
        cells = []
        for slick_db in (0, 3, 6):
            sigma0, truth = simulated_sea(seed, looks, wind_db, slick_db)
            found = spots_of(run_preset(write_sea(folder / f"sea_{seed}_{slick_db}.tif", sigma0), folder))
            cells.append(f"{pooled_f1(found, truth):.3f}" if slick_db else f"{found.mean():.2%}")
        _row(f"L = {looks}, wind {wind_db:g} dB", *cells)


def _trails(folder: Path) -> None:
    _header("Simulated trails of 4 dB, 4 looks", "F1", "Plain rule, smoothed")
    for seed, (width, gusts_db) in enumerate([(2, 0), (2, 1.5), (4, 1.5), (12, 1.5)], 100):
        sigma0, truth = simulated_trails(seed, width, gusts_db)
        found = spots_of(run_preset(write_sea(folder / f"trails_{seed}.tif", sigma0), folder))
        scores = (f"{pooled_f1(marked, truth):.3f}" for marked in (found, plain_rule(np.sqrt(sigma0), 5)))
        _row(f"{width} pixels wide, gusts of {gusts_db:g} dB", *scores)


def _darkenings(folder: Path) -> None:
    _header("Simulated pictures, 6 to a row", "Flagged if clean, else F1", "Plain rule, smoothed")
    drawn = []
    for darkening_db, slick_db in [(2, 0), (4, 0), (0, 1), (0, 1.5), (3, 1.5), (3, 3)]:
        crops = [simulated_crop(seed, darkening_db, slick_db, grey) for seed, grey in enumerate([60, 80, 130] * 2, 200)]
        greys, truth = (np.stack(parts) for parts in zip(*crops, strict=True))
        paths = [folder / f"crop_{darkening_db}_{slick_db}_{number}.png" for number in range(len(crops))]
        for grey, path in zip(greys, paths, strict=True):
            Image.fromarray(grey.astype(np.uint8)).save(path)
        found = np.stack([spots_of(run_preset(path, folder)) for path in paths])
        both = found, np.stack([plain_rule(grey, 5) for grey in greys])
        scores = (f"{pooled_f1(marked, truth):.3f}" if slick_db else f"{marked.mean():.2%}" for marked in both)
        _row(f"Darkening of {darkening_db:g} dB, slicks of {slick_db:g} dB", *scores)
        drawn.append((greys, found, truth))
    greys, found, truth = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
    _draw(greys, found, truth, OUT / "dark_spots_simulated.png")


def _header(*names: str) -> None:
    print()
    _row(*names)
    print("|---" * len(names) + "|")


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _draw(greys: Codes, found: Mask, truth: Mask, path: Path) -> None:
    """Six crops a row: green is right, red is a false alarm, blue is missed."""
    tints = np.stack([found & ~truth, found & truth, ~found & truth], axis=-1)
    crops = np.pad(
        (0.7 * greys[..., None] + 76 * tints).astype(np.uint8), ((0, -len(greys) % 6), (1, 1), (1, 1), (0, 0))
    )
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(np.vstack([np.hstack(crops[top : top + 6]) for top in range(0, len(crops), 6)])).save(path)


if __name__ == "__main__":
    main()
