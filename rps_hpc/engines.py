"""Which engine serves a Config."""

from rps_hpc.config import Config
from rps_hpc.engine import Plan
from rps_hpc.errors import BadInput

_GENERAL = ("metapopulation", "ode", "pde", "spde", "cgle")


def plan_for(config: Config, ranks: int) -> Plan:
    """Raises BadInput for what the engine cannot do, too many ranks included."""
    if config.engine != "lattice" and not config.is_papers_system and config.engine not in _GENERAL:
        raise BadInput(
            f"engine = {config.engine} takes only three equal species on a periodic square. "
            "Use engine = lattice."
        )
    # Imported on demand: a lattice run should not wait for FFTW.
    if config.engine == "lattice":
        from rps_hpc.lattice.plan import plan_lattice

        return plan_lattice(config, ranks)
    if config.engine == "metapopulation":
        from rps_hpc.metapopulation.plan import plan_metapopulation

        return plan_metapopulation(config, ranks)
    if config.engine == "ode":
        from rps_hpc.spectral.ode import plan_ode

        return plan_ode(config, ranks)
    from rps_hpc.spectral.plan import plan_spectral

    return plan_spectral(config, ranks)
