"""A made-up heat sink, which stands for a slow simulator: simulate.py FINS THICKNESS FLOW"""

import math
import sys

WIDTH = 80.0  # mm, as are the fins' thickness and height
HEIGHT = 40.0
POWER = 60.0  # W


def cost(fins, thickness, flow):
    """Return the rise in temperature plus a price for the fan's power. The flow is in l/s."""
    gap = max((WIDTH - fins * thickness) / (fins - 1), 0.1)
    speed = 1000 * flow / ((fins - 1) * gap * HEIGHT)
    transfer = 12 * speed**0.6
    reach = HEIGHT * math.sqrt(transfer / (100_000 * thickness))
    area = fins * 2e-4 * HEIGHT * math.tanh(reach) / reach
    fan = 1e-3 * flow * speed**2 * (1 + 4 / gap)
    return POWER / (transfer * area) + POWER / (1.2 * flow) + 2 * fan


if __name__ == "__main__":
    fins, thickness, flow = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
    if fins * thickness > 0.9 * WIDTH:
        sys.exit("the mesh between the fins has collapsed")
    print(f"{fins} fins of {thickness:.2f} mm")
    print(f"cost = {cost(fins, thickness, flow):.9E}".replace("E", "D"))
