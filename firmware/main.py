# Installed by `anytime flash`. Ctrl-C gives a REPL, and `anytime flash --remove` undoes it all.
import sys

sys.path.insert(0, "anytime-hil")
for name in list(sys.modules):  # boot.py may have imported the library, which has no node
    if name.split(".")[0] == "anytime":
        del sys.modules[name]

from anytime.node import serve

serve()
