"""The CMA-ES update in plain NumPy, as slow and as obvious as can be."""

import numpy as np


class Oracle:
    """It is told the points that the engine sampled, and must arrive at the same distribution."""

    def __init__(self, structure, mean, sigma, population):
        self.structure, self.mean, self.sigma = structure, np.array(mean, float), sigma
        self.n = n = len(mean)
        self.offspring = offspring = population - 2 * structure.tpa
        self.mu = mu = (
            -(-offspring // 2) if structure.tpa and not structure.pairwise else offspring // 2
        )
        ranks = np.arange(1, offspring + 1)
        raw = np.log(mu + 0.5) - np.log(ranks)
        if structure.weights == "equal":
            raw = np.sign(raw)
        self.weights = raw[:mu] / raw[:mu].sum()
        self.mu_eff = mu_eff = 1 / (self.weights**2).sum()
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self.c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        self.c_mu = c_mu = min(1 - c_1, 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        mass = raw[mu:].sum() ** 2 / (raw[mu:] ** 2).sum()
        bound = min(1 + c_1 / c_mu, 1 + 2 * mass / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
        self.negative = bound * raw[mu:] / -raw[mu:].sum()
        self.covariance, self.p_sigma, self.p_c = np.eye(n), np.zeros(n), np.zeros(n)
        self.generation, self.signal, self.elites = 0, 0.0, []

    def update(self, points, values):
        n, mu, c_sigma, c_c = self.n, self.mu, self.c_sigma, self.c_c
        offspring = list(zip(values, map(tuple, points), strict=True))
        candidates = offspring
        if self.structure.pairwise:
            candidates = [min(offspring[k : k + 2]) for k in range(0, len(offspring), 2)]
        parents = sorted(candidates + self.elites)[:mu]
        self.stands_still = parents == self.elites
        if self.structure.elitist:
            self.elites = parents

        def steps(individuals):
            return np.array([(np.array(x) - self.mean) / self.sigma for _, x in individuals])

        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance))
        y = steps(parents)
        y_w = self.weights @ y
        self.generation += 1
        self.p_sigma *= 1 - c_sigma
        self.p_sigma += np.sqrt(c_sigma * (2 - c_sigma) * self.mu_eff) * whiten @ y_w
        chi = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        length = np.linalg.norm(self.p_sigma)
        settled = np.sqrt(1 - (1 - c_sigma) ** (2 * self.generation))
        h_sigma = float(length / settled < (1.4 + 2 / (n + 1)) * chi)
        self.p_c = (1 - c_c) * self.p_c + h_sigma * np.sqrt(c_c * (2 - c_c) * self.mu_eff) * y_w

        old = self.covariance
        new = (1 - self.c_1 - self.c_mu) * old
        new += self.c_1 * (np.outer(self.p_c, self.p_c) + (1 - h_sigma) * c_c * (2 - c_c) * old)
        new += self.c_mu * sum(w * np.outer(s, s) for w, s in zip(self.weights, y, strict=True))
        if self.structure.active and len(offspring) >= min(2 * mu, self.offspring):
            worst = [each for each in sorted(offspring, reverse=True) if each not in parents]
            for w, s in zip(self.negative[::-1], steps(worst), strict=False):
                new += self.c_mu * w * (n / np.sum((whiten @ s) ** 2) * np.outer(s, s) - old)
        self.covariance = new

        move = self.sigma * y_w
        self.mean = self.mean + move
        self.probes = np.array([self.mean + move / 2, self.mean - move / 2])
        if not self.structure.tpa:
            self.sigma *= np.exp(min(1, c_sigma / self.d_sigma * (length / chi - 1)))

    def probed(self, beyond, short):
        self.signal = 0.7 * self.signal + 0.3 * 0.5 * (
            -1 if self.stands_still else np.sign(short - beyond)
        )
        self.sigma *= np.exp(self.signal)
