"""Run a command with firthc in place of firthmodels: python -m firthc.compat COMMAND [ARG ...]"""

import os
import subprocess
import sys

from firthc.compat._children import with_startup

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help"):
        sys.exit(__doc__)
    path = with_startup(os.environ.get("PYTHONPATH"))
    sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {"PYTHONPATH": path}))
