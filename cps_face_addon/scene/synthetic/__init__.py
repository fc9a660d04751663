"""Test scenes for Cycles, with ground truth."""

SPEC = "cps_face_spec"  # on a test scene: the settings that it was built with
