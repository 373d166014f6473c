"""A heated block under a PI law. x is its temperature, and z is that with the integral."""

continuous = True  # f returns dx/dt

room = 20.0  # deg C
rise = 80.0  # deg C above the room, at full power
tau = 60.0  # s
dt = 0.5  # s, the scenario's period
kp, ki = 0.1, 0.005


def f(x: list[float], u: list[float]) -> tuple[float]:
    return ((room + rise * u[0] - x[0]) / tau,)


def observe(z: list[float], y: list[float], r: list[float]) -> tuple[float, float]:
    error = r[0] - y[0]
    integral = z[1] + ki * dt * error
    return (y[0], max(0.0, min(integral, 1.0 - kp * error, 1.0)))  # no winding up at full power


def predict(z: list[float], u: list[float]) -> tuple[float, float]:
    return (z[0] + dt * f(z, u)[0], z[1])


def kappa(z: list[float], r: list[float]) -> tuple[float]:
    return (kp * (r[0] - z[0]) + z[1],)


def rest(z: list[float]) -> tuple[float]:
    return (z[1],)
