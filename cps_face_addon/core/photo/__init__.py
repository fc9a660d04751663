"""From an image file to linear light. `docs/photos.md` lists what is read and what is refused."""
