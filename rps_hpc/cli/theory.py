"""`rps theory`."""

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rps_hpc.cli.keys import add_keys, given_keys
from rps_hpc.config import Config, load_config, parse_keys
from rps_hpc.config.keys import KEYS
from rps_hpc.config.resolve import read_keys
from rps_hpc.errors import BadInput
from rps_hpc.model.method import TRAITS
from rps_hpc.model.movement import MOVEMENT_KEYS
from rps_hpc.model.table import Rates

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm

_MEANINGS = {
    "The rate equations": {
        "s_star": "each species' density at coexistence",
        "c1": "growth rate there, without mutation",
        "growth": "c1 - 3 mutation",
        "omega": "angular frequency there",
        "hopf_mutation": "below this mutation, coexistence is unstable",
        "eta": "square root of growth: the distance from the Hopf point",
        "q_real": "dw/dt = (growth - i omega) w + q conj(w)^2 + p w y_C",
        **dict.fromkeys(("q_imag", "p_real", "p_imag"), ""),
    },
    "The normal form, without mutation": {
        "kappa": "the invariant manifold is y_C = kappa |w|^2",
        "h_real": "z = w + h conj(w)^2",
        "h_imag": "",
        "c2": "dz/dt = (c1 - i omega) z - c2 (1 - i c3) |z|^2 z",
        "c3": "",
    },
    "Waves behind a front, without mutation": {
        "wave_diffusion": "the diffusion constant of a wave",
        "front_speed": "",
        "wavelength": "",
        "fitted_wavelength": "wavelength / 1.6, the papers' fit to simulations",
        "frequency": "angular",
        "crest_speed": "wavelength * frequency / 2 pi",
        "eckhaus_stable": "",
        "critical_diffusion": "D at which the fitted wavelength is 0.8 of the side",
        "critical_mobility": "the same as mobility = 4 D; Nature's M_c is the D above",
        "plane_wave_diffusion": "D below which a plane wave fits",
        "spiral_pair_diffusion": "D below which a pair of spirals fits",
    },
    "The Ginzburg-Landau equation, near the Hopf point": {
        "c": "dA/dT = laplacian A + A - (1 + ic) |A|^2 A",
        "c_r": "the species' wave has the amplitude eta |A| / sqrt(c_r)",
        "phase": "SA annihilation, BS bound states, EI Eckhaus, AI absolute instability",
        "eckhaus_amplitude": "waves with a lower R^2 are unstable",
        "eckhaus_wavelength": "and so are shorter ones",
        "spiral_amplitude": "R^2 of an isolated spiral",
        "spiral_rescaled_wavelength": "its wavelength in that equation",
        "spiral_wavelength": "",
        "spiral_frequency": "angular, at a fixed point",
        "spiral_speed": "of its crests",
    },
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_keys(parser)


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.model.theory import all_forms
    from rps_hpc.parallel import on_root

    def work() -> None:
        config, unit = _config_and_unit(args)
        _require_papers_model(config)
        forms = all_forms(config.setup) | {"length_unit": unit}
        print(json.dumps(forms, indent=2) if args.json else "\n".join(_lines(forms)))

    on_root(comm, work)
    return 0


def _require_papers_model(config: Config) -> None:
    if config.setup.model.papers_rates and not config.space.maps:
        return
    usual = {*vars(Rates()), "names"}
    given = config.settings("model").items()
    others = [name for name, value in given if name not in usual and value != KEYS[name].default]
    raise BadInput(
        "The closed forms hold for three equal species in a cycle, at the same rates everywhere, "
        f"and this model differs by {', '.join(others + config.space.maps)}. "
        "For any model's rate equations, use rps run --engine ode."
    )


def _config_and_unit(args: argparse.Namespace) -> tuple[Config, str]:
    """Theory needs rates alone, so what else a run must have is filled in."""
    given = parse_keys(given_keys(args).items())
    keys = (parse_keys(read_keys(args.source)[0].items()) if args.source else {}) | given
    engine = keys.get("engine") or _engine_for(keys)
    needed = [name for name, key in KEYS.items() if key.example and engine in key.engines]
    filled: dict[str, Any] = {name: KEYS[name].example for name in needed if name not in keys}
    filled |= {"engine": engine, "until": 0}
    moves = bool(keys.keys() & set(MOVEMENT_KEYS))
    if "delta_hopping" in keys and not moves:
        raise BadInput("delta_hopping means nothing alone. Give delta, or another movement, too.")
    if not TRAITS[engine].has_space:
        return load_config(args.source, given | filled), "nothing: the rate equations have no space"
    filled |= ({} if moves else {"delta": 1}) | ({} if "size" in keys else {"size": 1})
    if keys.get("grid") == "hexagonal" and not keys.keys() & {"size", "height"}:
        filled["height"] = 2
    config = load_config(args.source, given | filled)
    if not moves:
        return config, "sqrt(D)"
    if keys.keys() & {"diffusion", "mobility"} and config.space.side == 1:
        return config, "sides of the square" if config.space.is_square_torus else "sides along x"
    return config, "domain units" if config.space.domain else "lattice spacings"


def _engine_for(keys: dict[str, Any]) -> str:
    """Return the first engine that takes the most of these keys, those off their default first."""

    def taken(engine: str) -> tuple[int, int]:
        names = [name for name in keys if engine in KEYS[name].engines]
        return sum(keys[name] != KEYS[name].default for name in names), len(names)

    return max(TRAITS, key=taken)


def _lines(forms: dict[str, Any]) -> Iterator[str]:
    yield f"Lengths and speeds are in {forms['length_unit']}."
    for title, meanings in _MEANINGS.items():
        if any(forms[name] is not None for name in meanings if name != "wave_diffusion"):
            yield f"\n{title}"
            for name, meaning in meanings.items():
                yield f"  {name:28}{_shown(forms[name]):15}{meaning}".rstrip()


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "undefined" if value is None else value if isinstance(value, str) else f"{value:.7g}"
