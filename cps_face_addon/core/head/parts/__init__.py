"""The head's eyes, teeth and gums."""
