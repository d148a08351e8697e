"""Linear agents in the ways that people write them, and one with lists. None is decorated here."""

import math
import random

import numpy as np


class Ridge:
    """One model for all actions."""

    def __init__(self, dim, seed, alpha=1.0):
        self.A = np.eye(dim)
        self.b = np.zeros(dim)
        self.alpha = alpha
        self.rng = np.random.default_rng(seed)

    def update(self, arm, reward):
        x = self.X[arm]
        self.A += np.outer(x, x)
        self.b += reward * x


class UCBLoop(Ridge):
    def select(self, obs):
        self.X = obs["features"]
        A_inv = np.linalg.inv(self.A)
        theta = A_inv @ self.b
        scores = np.zeros(len(self.X))
        for a, x in enumerate(self.X):
            scores[a] = theta @ x + self.alpha * np.sqrt(x @ A_inv @ x)
        return int(np.argmax(scores))


class UCBEinsum(Ridge):
    def select(self, obs):
        self.X = X = obs["features"]
        A_inv = np.linalg.inv(self.A)
        widths = np.sqrt(np.einsum("ij,jk,ik->i", X, A_inv, X))
        return int(np.argmax(X @ (A_inv @ self.b) + self.alpha * widths))


class UCBDiagonal(Ridge):
    def select(self, obs):
        self.X = X = obs["features"]
        A_inv = np.linalg.inv(self.A)
        widths = np.sqrt(np.diag(X @ A_inv @ X.T))
        return int(np.argmax(X @ (A_inv @ self.b) + self.alpha * widths))


class UCBSolve(Ridge):
    def select(self, obs):
        self.X = X = obs["features"]
        theta = np.linalg.solve(self.A, self.b)
        widths = np.sqrt(np.sum(X * np.linalg.solve(self.A, X.T).T, axis=1))
        return int(np.argmax(X @ theta + self.alpha * widths))


class UCBShermanMorrison:
    def __init__(self, dim, alpha=1.0):
        self.A_inv = np.eye(dim)
        self.b = np.zeros(dim)
        self.alpha = alpha

    def select(self, obs):
        self.X = X = obs["features"]
        widths = np.sqrt(((X @ self.A_inv) * X).sum(axis=1))
        return int(np.argmax(X @ (self.A_inv @ self.b) + self.alpha * widths))

    def update(self, arm, reward):
        x = self.X[arm]
        gain = self.A_inv @ x
        self.A_inv -= np.outer(gain, gain) / (1 + x @ gain)
        self.b += reward * x


class UCBPerArm:
    """Algorithm 1 of Li, Chu, Langford and Schapire (2010), with its column vectors."""

    def __init__(self, n_arms, dim, alpha=1.0):
        self.A = np.array([np.identity(dim) for _ in range(n_arms)])
        self.b = np.zeros((n_arms, dim, 1))
        self.alpha = alpha

    def select(self, obs):
        self.X = obs["features"]
        p = np.zeros(len(self.X))
        for a in range(len(p)):
            x = self.X[a].reshape(-1, 1)
            A_inv = np.linalg.inv(self.A[a])
            theta = A_inv.dot(self.b[a])
            p[a] = (theta.T.dot(x) + self.alpha * np.sqrt(x.T.dot(A_inv).dot(x)))[0, 0]
        return int(np.argmax(p))

    def update(self, arm, reward):
        x = self.X[arm].reshape(-1, 1)
        self.A[arm] += x.dot(x.T)
        self.b[arm] += reward * x


class ThompsonNormal(Ridge):
    """Agrawal and Goyal (2013)."""

    def select(self, obs):
        self.X = obs["features"]
        A_inv = np.linalg.inv(self.A)
        theta = self.rng.multivariate_normal(A_inv @ self.b, self.alpha**2 * A_inv)
        return int(np.argmax(self.X @ theta))


class ThompsonCholesky(Ridge):
    def select(self, obs):
        self.X = obs["features"]
        A_inv = np.linalg.inv(self.A)
        noise = np.linalg.cholesky(A_inv) @ self.rng.standard_normal(len(self.b))
        return int(np.argmax(self.X @ (A_inv @ self.b + self.alpha * noise)))


LINEAR = (
    *(UCBLoop, UCBEinsum, UCBDiagonal, UCBSolve, UCBShermanMorrison, UCBPerArm),
    *(ThompsonCholesky, ThompsonNormal),
)


class WithLists:
    """Epsilon-greedy over UCB1's indices, with lists and the global generator."""

    def __init__(self, n_arms, epsilon=0.1):
        self.counts = [0] * n_arms
        self.values = [0.0] * n_arms
        self.epsilon = epsilon

    def select(self, obs):
        if 0 in self.counts:
            return self.counts.index(0)
        if random.random() < self.epsilon:
            return random.randrange(len(self.counts))
        log_t = math.log(sum(self.counts))
        indices = [self.values[a] + math.sqrt(2 * log_t / n) for a, n in enumerate(self.counts)]
        return indices.index(max(indices))

    def update(self, arm, reward):
        self.counts[arm] += 1
        self.values[arm] += (reward - self.values[arm]) / self.counts[arm]
