def valley(x):
    return 3 + (x[0] - 0.3) ** 2 + 100 * (x[0] + x[1]) ** 2
