"""Algorithm A1 and its loop, transcribed from the paper. It imports nothing from the project.

The buffer is the paper's b: Lambda rows, shifted by the matrix S, with zeros in the unused rows.
"""

import numpy as np


class PaperA1:
    def __init__(self, f, kappa, inputs, size):
        self.f, self.kappa, self.size = f, kappa, size
        self.S = np.eye(size, k=1)
        self.b = np.zeros((size, inputs))
        self.level = 0

    def period(self, beta, x, granted):
        """N(k), lambda(k) and u(k)."""
        N = 0
        if beta == 2:
            self.b = np.zeros_like(self.b)
        else:
            self.b = self.S @ self.b
        if beta == 1:
            chi = np.array(x, dtype=float)
            for j in range(min(granted, self.size)):
                u = np.array(self.kappa(chi), dtype=float)
                if j == 0:
                    self.b = np.zeros_like(self.b)
                self.b[j] = u
                chi = np.array(self.f(chi, u), dtype=float)
                N = j + 1
        self.level = N if N >= 1 else 0 if beta == 2 else max(0, self.level - 1)
        return N, self.level, self.b[0].copy()


class Hold:
    """Not in the paper: the last input when nothing is computed, and zero on silence."""

    def __init__(self, kappa, inputs):
        self.kappa, self.u, self.level = kappa, np.zeros(inputs), 0

    def period(self, beta, x, granted):
        N = int(beta == 1 and granted > 0)
        if N:
            self.u, self.level = np.array(self.kappa(np.array(x)), dtype=float), 1
        elif beta == 2:
            self.u, self.level = 0 * self.u, 0
        return N, self.level, self.u


def closed_loop(controller, f, x0, d, deliveries, grants):
    """Rows of k, beta, N, lambda, x and u, without noise."""
    x, rows = np.array(x0, dtype=float), []
    for k, (delivered, granted) in enumerate(zip(deliveries, grants, strict=True)):
        beta = 2 if np.linalg.norm(x) < d else int(delivered)
        N, level, u = controller.period(beta, x, granted)
        rows.append([k, beta, N, level, *x, *u])
        x = np.array(f(x, u), dtype=float)
    return np.array(rows)


def paper_f(x, u):
    return [x[1] + u[0], -np.clip(x[0] + x[1], -10, 10) + u[1]]


def paper_kappa(x):
    return [-x[1], 0.505 * np.clip(x[0] + x[1], -10, 10)]


def inputs_for(record, controller):
    """What `controller` does with a record's samples and its N: rows of N, lambda and u."""
    steps = zip(record.column("beta"), record.x, record.column("N"), strict=True)
    return np.array([[N, level, *u] for N, level, u in (controller.period(*s) for s in steps)])
