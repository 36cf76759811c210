from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from rps_hpc.parallel import share
from rps_hpc.runtime.schedule import Clock


@given(st.sampled_from([0.125, 0.1, 0.05, 3.0]), st.integers(1, 400), st.integers(0, 300))
def test_records_are_the_steps_nearest_to_the_multiples(dt, hundredths, last):
    spacing = max(1, Fraction(hundredths, 100) / Fraction(str(dt)))
    nearest = [int(k * spacing + Fraction(1, 2)) for k in range(last + 2)]
    grid, expected = (
        Clock(dt).periodic(hundredths / 100),
        [step for step in nearest if step <= last],
    )
    assert grid.between(-1, last) == expected
    assert [step for step in range(last + 1) if step in grid] == expected


def test_times_are_as_typed():
    assert Clock(0.1).time(3) == 0.3


@given(st.integers(0, 100), st.integers(1, 20))
def test_shares_cover_everything_once_and_evenly(count, ranks):
    shares = [share(count, rank, ranks) for rank in range(ranks)]
    assert [item for mine in shares for item in mine] == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1
