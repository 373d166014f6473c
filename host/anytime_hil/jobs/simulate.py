"""`simulate`: close the same loop on the host alone."""

from ..ground.errors import InputError
from ..loop.local import LocalController
from ..loop.world import World
from ..record import Record
from ..record.recorder import Recorder
from ..scenario import ScenarioSource, load_scenario
from ..scenario.logs import warn_of_doubts
from ..scenario.parts import Load
from .closed_loop import ClosedLoop, Folder, Progress, unused_folder


def simulate(
    scenario: ScenarioSource, *, out: Folder | None = None, progress: Progress | None = None
) -> Record:
    """The same loop with the same luck as `run`, on the host alone."""
    loaded, folder = load_scenario(scenario), unused_folder(out)
    warn_of_doubts(loaded.logs.values())
    if isinstance(loaded.processor, Load):
        raise InputError(
            "processor.load needs a target's clock; use `anytime run`, "
            "then give the p that it measures as processor.p"
        )
    world, controller = World(loaded), LocalController(loaded)
    recorder = Recorder(loaded, folder, None, realtime=False)
    return ClosedLoop(loaded, world, controller, recorder, progress).to_the_end(False, folder)
