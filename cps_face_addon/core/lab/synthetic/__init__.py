"""Made-up faces, for tying landmarks, for the demo and for tests."""
