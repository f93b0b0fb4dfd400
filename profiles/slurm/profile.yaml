# Partition, account, launcher and the largest job are settings of the campaign: config/README.md.
__use_yte__: true
__definitions__:
  - import subprocess

executor: slurm
jobs: 200
# Ranks, memory and time double with each retry.
retries: 2
latency-wait: 60
# All but source-cache, which Snakemake keeps in the home folder: nodes may mount that read-only.
shared-fs-usage:
  [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]
# Where accounting is off, the plugin's default of sacct waits for ever.
slurm-status-command: >-
  ?"squeue" if subprocess.getstatusoutput("sacct --noheader --starttime now")[0] else "sacct"
slurm-init-seconds-before-status-checks: 8
