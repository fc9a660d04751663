"""Picture files to linear light and back. `docs/photos.md` lists what is read and refused."""
