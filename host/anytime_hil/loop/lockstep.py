"""The loop in which the plant waits for each answer."""

from collections.abc import Callable

from .controller import Controller
from .step import Step
from .world import World


def run_lockstep(
    world: World,
    controller: Controller,
    steps: int,
    keep: Callable[[Step], None],
) -> None:
    # A step is recorded and checked during the next one, while the host would only be waiting.
    finished: list[Step] = []

    def keep_finished() -> None:
        if finished:
            keep(finished.pop())

    try:
        while world.k < steps and not world.diverged:
            offer = world.offer()
            answer, latency_us = controller.step(offer, keep_finished)
            _, k, n, level, first_us, compute_us, _, _, u = answer
            finished.append(
                Step(k, offer.beta, n, level, world.x, u, offer.y, first_us, compute_us, latency_us)
            )
            world.advance(u)
    finally:
        keep_finished()
