"""What to tell someone who typed a paper's symbol, or another code's word, for a key or a flag."""

import re
from collections.abc import Collection
from difflib import get_close_matches

_MU = "reproduction (Reichenbach, Rulands) or mutation (Szczesny)"
_EPSILON = (
    "exchange (Reichenbach, Rulands) or, for Szczesny's distance from the Hopf point, mutation"
)
_SYMBOLS = {
    **dict.fromkeys(("mu", "μ"), _MU),
    **dict.fromkeys(("epsilon", "eps", "ε"), _EPSILON),
    **dict.fromkeys(("sigma", "σ"), "selection"),
    **dict.fromkeys(("nu", "ν", "zeta", "ζ"), "replacement"),
    **dict.fromkeys(("beta", "β"), "reproduction"),
    "m": "mobility (Nature), capacity (Rulands) or mutation",
    "n": "capacity (Szczesny) or population (the SPDE)",
    "d": "diffusion",
    "k": "capacity",
    "l": "size",
}
_COUNTS = "steps mcs mcsteps maxsteps sweeps generations gens iterations iters maxiter timesteps"
# Without hyphens and underscores, and without the n or num that may begin a count.
_OTHER_WORDS = {
    "until": f"{_COUNTS} t time tmax maxtime tend endtime end tfinal finaltime tf tstop stoptime "
    "stop duration totaltime simtime runtime",
    "size": "length width side sidelength lx nx cols columns latticesize gridsize systemsize",
    "height": "ly ny rows",
    "depth": "lz nz layers",
    "dimensions": "dim dims",
    "dt": "step timestep stepsize deltat",
    "edges": "boundary boundaries boundaryconditions bc periodic pbc flux",
    "grid": "lattice neighbourhood neighborhood neighbours neighbors",
    "selection": "predation predationrate kill killrate competition",
    "reproduction": "birth birthrate growth growthrate",
    "replacement": "invasion",
    "death": "mortality",
    "exchange": "swap swaprate migration movement",
    "capacity": "carryingcapacity",
    "species": "species strategies",
    "dominance": "matrix foodweb adjacency interactions payoff",
    "rules": "reactions",
    "start": "init initial initialcondition initialstate ic",
    "start_densities": "density densities initialdensity initialdensities fractions",
    "every": "interval printfrequency sampleevery recordevery",
    "seed": "rng rngseed randomseed randomstate",
    "replicas": "runs reps repeats repetitions replicates realizations realisations samples trials",
    "ranks": "ntasks np procs processes cores cpus",
    "workers": "threads jobs procs processes cores cpus",
    "memory": "mem mempercpu",
    "tasks": "array",
    "out": "output outdir outputdir",
}
_ELSEWHERE = {
    "replicas": "For many runs, use a sweep, with replicas.",
    "ranks": "For several ranks, start it with mpiexec -n.",
}


def hint_for(typed: str, known: Collection[str], prefix: str = "") -> str | None:
    """Suggest one of the `known` names. With the prefix "--", they are shown as flags."""
    name = typed[:40].strip().lower().replace("-", "_")
    if name in _SYMBOLS and "selection" in known:
        return f"Keys are words: use {_SYMBOLS[name]}."
    bare = name.replace("_", "")
    forms = {bare, re.sub(r"^(numberof|num|n)(?=...)", "", bare)}
    meant = [key for key, words in _OTHER_WORDS.items() if forms & {*words.split()}]
    near = [key for key in meant if key in known]
    if not near and meant and meant[0] in _ELSEWHERE and "selection" in known:
        return _ELSEWHERE[meant[0]]
    near = near or get_close_matches(name, known, n=1)
    if not near:
        return None
    shown = prefix + near[0].replace("_", "-") if prefix else near[0]
    if near[0] == "until" and forms & {*_COUNTS.split()}:
        return f"Did you mean {shown}? It is a time in the units of the rates, not a count."
    return f"Did you mean {shown}?"
