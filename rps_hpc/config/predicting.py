"""`theory`: the closed forms, from rates alone."""

from rps_hpc.config import load_config
from rps_hpc.model import theory as forms


def theory(
    *, selection: float = 1, reproduction: float = 1, replacement: float = 0, mutation: float = 0
) -> forms.Theory:
    """Compute the closed forms for three equal species in a cycle.

    Args:
        selection: The rate at which a species kills its prey.
        reproduction: The rate of birth into a vacancy.
        replacement: The rate at which a species replaces its prey.
        mutation: The rate of change to each other species.

    Returns:
        The fixed point, the normal form and the waves that they predict. Frequencies are angular,
        and lengths and speeds are in units of √D. What is undefined at these rates is None.

    Raises:
        BadInput: If a rate is negative or not a number.
    """
    rates = {"selection": selection, "reproduction": reproduction}
    rates |= {"replacement": replacement, "mutation": mutation}
    return forms.theory(load_config(None, {"engine": "ode", "until": 0, **rates}).setup.rates)
