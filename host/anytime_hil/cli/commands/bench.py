"""Measure what a scenario's model costs on a target."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from .. import options
from ..output import Result, Rows, Text

_CODES = {"python": "in Python, ", "native": "in machine code, ", "bytecode": "in flat bytecode, "}


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_target(parser)


def execute(args: Namespace) -> Result:
    from ...jobs.bench import bench
    from ...views.run_words import describe_target, duration, log_lines

    scenario, target = options.scenario(args), options.target(args)
    result = bench(scenario, target=target)
    shortest = duration(result.shortest_period * 1e6)
    emulated = " (the emulator's own slowness, so it is left out)" if target.name == "pico" else ""
    iterations: list[tuple[str, str]] = []
    for code, each in result.by_code.items():
        which = _CODES[code] if len(result.by_code) > 1 else ""
        times = (
            f"{duration(each['iteration_us'])}; the first, {duration(each['first_iteration_us'])}"
        )
        garbage = f"{each['allocated_per_iteration']:,.0f} bytes of garbage"
        iterations.append(("" if iterations else "iteration", f"{which}{times}; {garbage}"))
    lines = [
        ("target", describe_target(result.target)),
        ("arithmetic", result.arithmetic),
        *iterations,
        ("first output", f"{duration(result.first_output_us)} after the request"),
        ("full buffer", f"{duration(result.fill_us)} after the request"),
        ("round trip", duration(result.round_trip_us) + emulated),
        ("heap", f"{result.heap_used:,} bytes used, {result.heap_free:,} free"),
        *log_lines(result.logs),
    ]
    headline = f"The shortest period that fills a buffer of {result.buffer} is {shortest}"
    seconds = f"{result.iteration:.9f}".rstrip("0").removesuffix(".")
    paste = f"To simulate tasks on this target, put this in [processor]:\niteration = {seconds}"
    return Result(
        asdict(result), [Text(f"{scenario.name}: {headline}", "bold"), Rows(lines), Text(paste)]
    )
