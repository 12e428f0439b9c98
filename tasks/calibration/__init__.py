"""The parts of the calibrate stage."""
