"""Which engine serves a Config."""

from rps_hpc.config import Config
from rps_hpc.engines.base import Plan


def plan_for(config: Config, ranks: int) -> Plan:
    """Raises BadInput for what the engine cannot do, too many ranks included."""
    # Imported on demand: a lattice run should not wait for FFTW.
    if config.engine == "lattice":
        from rps_hpc.engines.lattice.plan import plan_lattice

        return plan_lattice(config, ranks)
    if config.engine == "metapopulation":
        from rps_hpc.engines.metapopulation.plan import plan_metapopulation

        return plan_metapopulation(config, ranks)
    if config.engine == "ode":
        from rps_hpc.engines.ode import plan_ode

        return plan_ode(config, ranks)
    from rps_hpc.engines.spectral.plan import plan_spectral

    return plan_spectral(config, ranks)
