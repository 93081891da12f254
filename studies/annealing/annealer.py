"""Simulated annealing for the travelling salesperson, with a fixed number of moves."""

import functools
import math
import random

STAGES, MOVES_PER_STAGE = 100, 100


@functools.cache
def distances(instance):
    """An instance is a number, which stands for 50 to 90 random cities in the unit square."""
    rng = random.Random(instance)
    cities = [(rng.random(), rng.random()) for _ in range(rng.randint(50, 90))]
    return [[math.dist(a, b) for b in cities] for a in cities]


def greedy_tour(distance, first):
    tour, left = [first], set(range(len(distance))) - {first}
    while left:
        tour.append(min(left, key=distance[tour[-1]].__getitem__))
        left.remove(tour[-1])
    return tour


def run(configuration, instance, seed):
    """Return the length of the shortest tour that it meets."""
    rng, distance = random.Random(seed), distances(instance)
    size = len(distance)
    tour = rng.sample(range(size), size)
    if configuration["first_tour"] == "greedy":
        tour = greedy_tour(distance, tour[0])
    # A parameter whose condition does not hold is absent.
    count = configuration.get("neighbours", size)
    partners = [sorted(range(size), key=row.__getitem__)[1 : count + 1] for row in distance]

    length = shortest = sum(distance[tour[k - 1]][tour[k]] for k in range(size))
    temperature = configuration["temperature"]
    for _ in range(STAGES):
        for _ in range(MOVES_PER_STAGE):
            # A 2-opt move joins a city to a partner, by reversing the stretch between them.
            i = rng.randrange(size)
            i, j = sorted((i, tour.index(rng.choice(partners[tour[i]]))))
            a, b, c, d = tour[i - 1], tour[i], tour[j - 1], tour[j]
            change = distance[a][c] + distance[b][d] - distance[a][b] - distance[c][d]
            if change < 0 or rng.random() < math.exp(-change / temperature):
                tour[i:j] = reversed(tour[i:j])
                length += change
                shortest = min(shortest, length)
        temperature *= configuration["cooling"]
    return shortest
