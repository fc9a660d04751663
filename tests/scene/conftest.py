from tests.workflow.conftest import blender  # noqa: F401
