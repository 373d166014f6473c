from loop_suite import LoopSuite


class TestOnTheChosenTarget(LoopSuite):
    """The unix port, unless the command line has --target or --port."""
