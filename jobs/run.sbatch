#!/bin/bash
# One run or recipe on many ranks. Shortly before its time is up it stops with a checkpoint,
# and status 75. Unless it requeues itself, submit this script again to go on.
@{options}
#SBATCH --signal=USR1@@@{notice}

@{setup}
status=0
srun @{srun} @{rps} @{command} @{arguments} || status=$?

@{ending}
