"""The head's skin: its colour, relief and gloss, as maps."""
