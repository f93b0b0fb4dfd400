# Partition, account, launcher and the largest job are settings of the campaign: config/README.md.
__use_yte__: true
__definitions__:
  - import subprocess

executor: slurm
jobs: 200
# Ranks, memory and time double with each retry.
retries: 2
latency-wait: 60
# Where accounting is off, the plugin's default of sacct waits for ever.
slurm-status-command: >-
  ?"squeue" if subprocess.getstatusoutput("sacct --noheader --starttime now")[0] else "sacct"
slurm-init-seconds-before-status-checks: 8
