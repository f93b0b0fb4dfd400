# Snakemake applies this to every run. It overrides profiles/slurm key by key, so keep
# `default-resources`, `jobs` and `retries` out of it.
cores: all
keep-going: true
# The workflow holds a lock of its own that ends with its process. So after a kill the same command
# resumes, without --unlock.
nolock: true
# These two apply to pictures, ParaView files and your own rules. Whether any other job reruns is
# decided by the keys in file names: see docs/campaigns.md.
rerun-incomplete: true
rerun-triggers: [mtime, params, input]
# The default scheduler starts a solver for every choice, and both look at every waiting job.
scheduler: greedy
scheduler-subsample: 200
