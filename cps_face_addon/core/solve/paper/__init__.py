"""Chen et al. 2020, stage by stage. `docs/paper-method.md` lists what the paper leaves open."""
