#!/bin/bash
# Times the same engine on 1, 2, 4, ... of this job's ranks. The table goes to the job's log.
@{options}

@{setup}
srun @{srun} @{rps} bench @{arguments}
