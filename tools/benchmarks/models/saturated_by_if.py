"""The paper's plant, with its saturation written as branches."""


def sat(value: float) -> float:
    if value > 10.0:
        return 10.0
    if value < -10.0:
        return -10.0
    return value


def f(x: list[float], u: list[float]) -> tuple[float, float]:
    return (x[1] + u[0], -sat(x[0] + x[1]) + u[1])


def kappa(x: list[float]) -> tuple[float, float]:
    return (-x[1], 0.505 * sat(x[0] + x[1]))
