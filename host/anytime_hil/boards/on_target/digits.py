"""For `anytime doctor`: a model whose input is the number of bits in the target's floats."""


def count_bits() -> int:
    bits, step = 1, 0.5
    while 1.0 + step > 1.0:
        bits, step = bits + 1, step / 2
    return bits


BITS = count_bits()


def f(x: "list[float]", u: "list[float]") -> "list[float]":
    return x


def kappa(x: "list[float]") -> "list[float]":
    return [BITS]
