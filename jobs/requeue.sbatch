#!/bin/bash
# One run or recipe on many ranks, which puts itself back in the queue until it is done.
@{options}
#SBATCH --signal=USR1@@@{notice}
#SBATCH --requeue
#SBATCH --open-mode=append

@{setup}
status=0
srun @{srun} @{rps} @{command} @{arguments} || status=$?

# 75 means "stopped early, with a checkpoint". Any other failure would only repeat itself.
if [ "$status" -eq 75 ]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
