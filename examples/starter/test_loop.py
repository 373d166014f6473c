"""Run with `pytest`. Add `--target pico` for an emulated Pico, or `--port PORT` for a board."""

from pathlib import Path

from anytime_hil import certify

SCENARIO = Path(__file__).with_name("scenario.toml")


def test_the_loop_is_certified():
    certificate = certify(SCENARIO)
    assert certificate.certified, certificate.reason


def test_the_firmware_holds_the_plant(hil):
    run = hil.run(SCENARIO)
    run.assert_matches_reference()
    run.assert_stable()
    run.assert_cost_below(0.1)
