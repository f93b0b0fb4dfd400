# Snakemake applies this to every run. It overrides profiles/slurm key by key, so keep
# `default-resources`, `jobs` and `retries` out of it.
cores: all
keep-going: true
# Outputs appear whole or not at all, and the workflow holds a lock that ends with its process. So
# after a kill the same command resumes, without --unlock.
rerun-incomplete: true
nolock: true
# Code and settings act through the keys in file names.
rerun-triggers: [mtime, params, input]
# The default scheduler starts a solver for every choice, and both look at every waiting job.
scheduler: greedy
scheduler-subsample: 200
