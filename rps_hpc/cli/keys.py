"""The keys of a run as flags."""

import argparse
from typing import Any

from rps_hpc.config import KEYS
from rps_hpc.config.presets import describe_presets
from rps_hpc.config.signatures import described


def add_key(parser: Any, name: str) -> None:
    """Values stay text here, so that flags, files and keywords meet the same rules."""
    switch = {"nargs": "?", "const": "true"} if isinstance(KEYS[name].default, bool) else {}
    parser.add_argument("--" + name.replace("_", "-"), metavar="X", help=described(name), **switch)


def add_keys(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="FILE|PRESET", help="flags override it")
    group = parser.add_argument_group("keys")
    for name in KEYS:
        add_key(group, name)
    presets = describe_presets()
    width = max(map(len, presets)) + 2
    listed = (f"  {name:{width}}{what}".replace("%", "%%") for name, what in presets.items())
    parser.epilog = "\n".join(["presets:", *listed])
    parser.formatter_class = argparse.RawDescriptionHelpFormatter


def given_keys(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in KEYS if (value := getattr(args, name, None)) is not None}
