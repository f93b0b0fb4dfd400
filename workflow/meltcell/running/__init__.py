"""A campaign inside Snakemake: what happens around its jobs, on a cluster, and on the screen."""
