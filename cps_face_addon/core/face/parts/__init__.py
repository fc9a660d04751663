"""What each pixel shows: skin, eyeball, teeth, mouth, hair or cover. Start at `parsing.py`."""
