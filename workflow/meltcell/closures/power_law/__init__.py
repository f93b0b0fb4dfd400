"""The closure of power-law creep: one convex potential in the rates of compaction and shear."""
