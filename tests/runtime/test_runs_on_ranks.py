import pytest

from rps_hpc import BadInput, RunFailed, resume, run
from rps_hpc.parallel import together
from stored_runs import ENGINES, SPREAD, assert_same_run

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.mark.parametrize("name", SPREAD)
def test_any_rank_count_writes_and_resumes_the_same_run(name, world, alone, shared_path):
    keys, parts = ENGINES[name] | {"quiet": True, "snapshot_stride": 5}, shared_path / "parts"
    run(out=parts, until=1.25, **keys)
    with together(world):
        if world.rank == 0:
            resume(parts, until=2, comm=alone, quiet=True)
            run(out=shared_path / "whole", until=3, comm=alone, **keys)
    resume(parts, until=3, quiet=True)
    assert_same_run(parts, shared_path / "whole")


def test_an_error_on_one_rank_is_raised_on_all(world):
    with pytest.raises(RunFailed, match=r"ZeroDivisionError: .* \(on rank 1\)"), together(world):
        1 / (world.rank - 1)


def test_all_ranks_refuse_an_occupied_folder(shared_path):
    keys = ENGINES["lattice"] | {"out": shared_path / "a:b", "until": 1, "quiet": True}
    run(**keys)
    with pytest.raises(BadInput, match="already holds a run"):
        run(**keys)
