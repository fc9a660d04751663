"""Test scenes for Cycles, with ground truth."""

SPEC = "cps_face_spec"  # on a test scene: the settings that it was built with
RESULTS = "cps_face_results"  # on the scene that holds test scenes' reconstructions
