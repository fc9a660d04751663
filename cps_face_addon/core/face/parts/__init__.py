"""Which pixels are skin, eyeball, teeth, mouth, hair or an occluder. Start at `parsing.py`."""
