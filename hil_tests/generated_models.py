"""Random models, as source text, for tests that compare two ways of running one."""

import random

_LEAVES = ["a", "b", "x[0]", "x[1]"] * 3 + ["0.5", "-1.25", "2", "0.1", "3.0"]
_UNARY = ["-({})", "abs({})", "sin({})", "cos({})", "tanh({})", "atan({})", "({}) ** 2"]
_UNARY += ["sqrt({})", "exp(min({}, 3))", "log({})", "dead({})", "floor({})", "safe_root({})"]
_BINARY = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "max({}, {})"]
_BINARY += ["atan2({}, {})", "copysign({}, {})"]
_HEAD = """from math import atan, atan2, copysign, cos, exp, floor, log, sin, sqrt, tanh
def dead(v):
    if abs(v) < 0.25:
        return 0.0
    return v - 0.25 if v > 0 else v + 0.25
def safe_root(v):
    return sqrt(v) if v >= 0 else -sqrt(-v)
"""


def generated_model(seed):
    """With two states and two inputs. It may raise on some of them."""
    draw = random.Random(seed)

    def filled(forms, part, depth):
        form = draw.choice(forms)
        return form.format(*(part(depth - 1) for _ in range(form.count("{}"))))

    def value(depth):
        if depth <= 0 or draw.random() < 0.2:
            return draw.choice(_LEAVES)
        if draw.random() < 0.15:
            return f"({value(depth - 1)} if {condition(1)} else {value(depth - 1)})"
        return filled(draw.choice([_UNARY, _BINARY]), value, depth)

    def condition(depth):
        if depth > 0 and draw.random() < 0.3:
            return filled(["({} and {})", "({} or {})", "not ({} and {})"], condition, depth)
        return filled(["{} < {}", "{} >= {}", "{} > {}", "{} != {}"], value, 2)

    def statement(depth):
        if depth <= 0 or draw.random() < 0.4:
            return filled(["a = {}", "b = {}", "a += {}", "b -= {}"], value, 4)
        test = f"if {condition(1)}:\n"
        forms = [test + "{}", test + "{}\nelse:\n{}", "for _ in range(2):\n{}"]
        return filled([*forms, f"{test}    return [{value(2)}, b]"], block, depth)

    def block(depth):
        lines = "\n".join(statement(depth) for _ in range(draw.randint(1, 2)))
        return "    " + lines.replace("\n", "\n    ")

    return (
        f"{_HEAD}def f(x, u):\n    a, b = x[0] + u[0], x[1] - u[1]\n{block(2)}\n    return [a, b]\n"
        f"def kappa(x):\n    a, b = x\n{block(2)}\n    return [a, b]\n"
    )
