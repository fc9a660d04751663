import gc
import sys

from . import main

code = main(sys.argv[1:])
if "bpy" not in sys.modules:  # which hangs at exit unless all that refers to it is collected
    gc.freeze()  # spares a tenth of a second of tidying a process that is about to end
sys.exit(code)
