"""Which engine serves a Config."""

from rps_hpc.config import Config
from rps_hpc.engine import Plan
from rps_hpc.errors import BadInput


def plan_for(config: Config, ranks: int) -> Plan:
    """Raises BadInput for what the engine cannot do, too many ranks included."""
    if config.engine == "lattice":
        from rps_hpc.lattice.plan import plan_lattice

        return plan_lattice(config, ranks)
    raise BadInput(f"engine = {config.engine} is not built yet. Use engine = lattice.")
