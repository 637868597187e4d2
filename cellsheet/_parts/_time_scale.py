"""The time against which a part judges a step, when it has no time of its own."""


def time_scale(time: float) -> float:
    """Give the time so far, or one unit at first.

    A run's `until` would not do, since a result must not depend on it.
    """
    return max(time, 1.0)
