"""The names and columns of a recorded run."""

FORMAT = 2
RUN_FILE = "run.json"
STEPS_FILE = "steps.csv"
REPORT_FILE = "report.html"


def column_names(
    states: int, inputs: int, *, measured: bool, on_target: bool, realtime: bool
) -> list[str]:
    names = ["k", "beta", "N", "lambda", *_numbered("x", states), *_numbered("u", inputs)]
    if measured:
        names += _numbered("y", states)
    if on_target:
        names += ["first_us", "compute_us", "latency_us"]
    if realtime:
        names += ["late", "heard"]
    return names


def _numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{i + 1}" for i in range(count)]
