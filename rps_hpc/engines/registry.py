"""Which engine serves a Setup."""

from rps_hpc.engines.base import Plan
from rps_hpc.model.setup import Setup


def plan_for(setup: Setup, ranks: int) -> Plan:
    """Plan a system on so many ranks.

    Raises BadInput for what the engine cannot do, too many ranks included.
    """
    # Imported on demand: a lattice run should not wait for FFTW.
    if setup.method.engine == "lattice":
        from rps_hpc.engines.lattice.plan import plan_lattice

        return plan_lattice(setup, ranks)
    if setup.method.engine == "metapopulation":
        from rps_hpc.engines.metapopulation.plan import plan_metapopulation

        return plan_metapopulation(setup, ranks)
    if setup.method.engine == "ode":
        from rps_hpc.engines.ode import plan_ode

        return plan_ode(setup, ranks)
    from rps_hpc.engines.spectral.plan import plan_spectral

    return plan_spectral(setup, ranks)
