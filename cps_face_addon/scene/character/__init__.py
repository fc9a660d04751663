"""An artist's own character: reading it, giving it the face, and playing a take on it."""
