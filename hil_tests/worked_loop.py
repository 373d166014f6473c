"""The worked example of docs/loops.md, whose rows follow from the rules there by hand."""

# k, beta, N, lambda, x, u
WORKED_LOOP = [
    [0, 0, 0, 0, 8, 0],
    [1, 1, 2, 2, 4, -0.5],
    [2, 0, 0, 1, 1.5, -0.125],
    [3, 0, 0, 0, 0.625, 0],
    [4, 1, 2, 2, 0.3125, 2.953125],
    [5, 1, 2, 2, 3.109375, 2.23046875],
    [6, 1, 0, 1, 3.78515625, 2.0576171875],
    [7, 2, 0, 0, 3.9501953125, 2],
    [8, 2, 0, 0, 3.97509765625, 2],
]


def worked_scenario(folder):
    (folder / "channel.csv").write_text("delivered\n1\n0\n0\n" + "1\n" * 6)
    (folder / "budget.csv").write_text("iterations\n" + "2\n" * 6 + "0\n2\n2\n")
    return {
        "steps": 9,
        "plant": {"A": 0.5, "B": 1, "C": 1, "K": 0.25, "x0": [8]},
        "observer": {"L": 0.5},
        "setpoint": [{"at": 3, "value": [4]}],
        "sensor": {"threshold": 0.5},
        "channel": {"trace": folder / "channel.csv", "delay": 1},
        "processor": {"trace": folder / "budget.csv"},
        "controller": {"buffer": 2},
    }
