"""What makes a baked head a character: skin, eyes, hair, wrinkles and controls."""
