"""The command `cps-face`, which is also `python -m cps_face_addon`."""

import gc
import os
import sys

from . import main


def run() -> int:
    # BLAS is held to one thread anyway. Its idle ones would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    code = main(sys.argv[1:])
    if "bpy" not in sys.modules:  # which hangs at exit unless all that refers to it is collected
        gc.freeze()  # spares a tenth of a second of tidying a process that is about to end
    return code


if __name__ == "__main__":
    sys.exit(run())
