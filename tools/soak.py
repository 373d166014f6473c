"""Runs a million steps over a faulty link, and fails unless memory stays flat on both sides.

python tools/soak.py [STEPS]
"""

import resource
import sys
import time

from anytime_hil import Target, load_scenario, run

_HOST_GROWTH_KB = 2000  # allowed after the first tenth of the run
_TARGET_GROWTH_BYTES = 1024


def peak_kb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (
        1024 if sys.platform == "darwin" else 1
    )


def main() -> int:
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    tenth, peaks = max(steps // 10, 1), []

    def watch(done: int, _total: int) -> None:
        if done % tenth == 0:
            peaks.append(peak_kb())
            print(f"{done:>11,} steps: host peak {peaks[-1]:,} kB", flush=True)

    # The target only reports its heap at the end, so a short run gives the figure to compare with.
    target, scenario = Target(heap="128k"), load_scenario("paper", {"link.faults": 0.001})
    short = run(load_scenario(scenario, {"steps": 1000}), target=target).summary
    began = time.monotonic()
    long = run(load_scenario(scenario, {"steps": steps}), target=target, progress=watch).summary

    before, after = (summary["target"]["heap_free_after"] for summary in (short, long))
    print(f"target heap free: {before:,} bytes after 1,000 steps, {after:,} after {steps:,}")
    print(f"{long['link']['bad_frames']:,} bad frames, in {time.monotonic() - began:.0f} s")
    checks = {
        "every step ran": long["steps"] == steps,
        "the reference agrees": long["reference"]["agrees"],
        "host memory is flat": peaks[-1] - peaks[0] <= _HOST_GROWTH_KB,
        "target memory is flat": before - after <= _TARGET_GROWTH_BYTES,
    }
    for claim, holds in checks.items():
        print(f"{'ok    ' if holds else 'FAILED'} {claim}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
