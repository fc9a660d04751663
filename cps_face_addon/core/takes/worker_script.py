"""A script for a worker process: reads a batch and its frames, and prints a line for each frame.

Blender loads the package under a name that no other process can import, so this loads it by path.
"""

import importlib.util
import json
import sys
from dataclasses import asdict
from pathlib import Path

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location(
        "cps_face", Path(__file__).parents[2] / "__init__.py"
    )
    assert spec and spec.loader
    sys.modules[spec.name] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    batch = importlib.import_module(f"{spec.name}.core.takes.batch")
    record, numbers = json.load(sys.stdin)
    for report in batch.run_frames(batch.Batch.of(record), numbers, package.Progress()):
        print(json.dumps(asdict(report)), flush=True)
