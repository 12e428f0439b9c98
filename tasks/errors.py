"""Faults of the input, as opposed to passing faults of the machine."""


class InputError(Exception):
    """A scene, chart or reference cannot be used. The message is one line that names the cause.

    Trying again would not help, so it is never retried.
    """
