#!/bin/bash
# One run or recipe on many ranks. Shortly before its time is up it stops with a
# checkpoint, and status 75. Submit this script again to go on.
@{options}
#SBATCH --signal=USR1@@@{notice}

@{setup}
srun @{srun} @{rps} @{command} @{arguments}
