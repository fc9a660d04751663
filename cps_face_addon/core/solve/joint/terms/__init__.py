"""The terms of the objective. `docs/joint-method.md` lists them."""
