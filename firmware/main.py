# Installed by `anytime flash`. Ctrl-C gives a REPL, and `anytime flash --remove` undoes it all.
import sys

sys.path.insert(0, "anytime-hil")

from anytime.node import serve

serve()
