alpha = 1.3
rho = 0.6


def f(x, u):
    return [1.2 * x[0] + 1e-8 * x[0] ** 3 + u[0]]


def kappa(x):
    return [-0.7 * x[0]]


def V(x):
    return abs(x[0])
