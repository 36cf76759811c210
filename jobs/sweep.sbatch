#!/bin/bash
# A sweep as a job array: each task takes its share, and merge.sbatch joins them.
# If tasks run out of time, submit both again: finished work is not repeated.
@{options}
#SBATCH --signal=USR1@@@{notice}
#SBATCH --array=0-@{last_task}@{throttle}

@{setup}
status=0
srun @{srun} @{rps} sweep --task "$SLURM_ARRAY_TASK_ID/@{tasks}" @{arguments} || status=$?

@{ending}
