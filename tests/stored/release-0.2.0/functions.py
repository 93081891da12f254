"""The functions of the stored runs. The checkpoints know their code, so never edit them."""

import math
import random


def valley(x):
    return float(sum(4**i * (own - 1) ** 2 + math.sin(own) ** 2 for i, own in enumerate(x)))


def design(rate, n, width):
    return math.log(10 * rate) ** 2 + (n - 7.3) ** 2 / 4 + (width - rate) ** 2


def disc(x):
    return [x[0] ** 2 + x[1] ** 2 - 0.5, x[0] - 2]


def fragile(x):
    if x[0] > 1:
        raise ValueError("too far")
    return valley(x)


class Noisy:
    """The noise depends on the call's number alone, so that a run can be taken up anywhere."""

    def __init__(self, calls=0, size=1.0, is_whole=False):
        self.calls, self.size, self.is_whole = calls, size, is_whole

    def __call__(self, x):
        self.calls += 1
        draw = random.Random(self.calls).random
        value = valley(x) + self.size * (draw() + draw() + draw() - 1.5)
        return round(value) if self.is_whole else value
