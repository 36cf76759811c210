#!/bin/bash
# Joins the tasks of sweep.sbatch. Submit it with --dependency=afterany:ID_OF_THE_ARRAY.
@{options}

@{setup}
@{rps} sweep --merge @{arguments}
