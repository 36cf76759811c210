"""`theory`: the closed forms, from rates alone."""

from rps_hpc.config import load_config
from rps_hpc.model import theory as forms


def theory(
    *, selection: float = 1, reproduction: float = 1, replacement: float = 0, mutation: float = 0
) -> forms.Theory:
    """Of three equal species in a cycle. Lengths and speeds are per √D."""
    rates = {"selection": selection, "reproduction": reproduction}
    rates |= {"replacement": replacement, "mutation": mutation}
    return forms.theory(load_config(None, {"engine": "ode", "until": 0, **rates}).rates)
