"""Pictures of one pose, each under one light, as the three channels of one capture."""
