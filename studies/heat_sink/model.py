"""What is cheap to know of the heat sink: a formula to tune on, and a limit on its metal."""

from simulate import HEIGHT, cost

__all__ = ["cost", "too_heavy"]


def too_heavy(fins, thickness, flow):
    """Return the grams beyond 150."""
    return 0.27 * fins * thickness * HEIGHT - 150
