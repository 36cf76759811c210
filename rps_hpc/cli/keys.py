"""The keys of a run as flags."""

import argparse
from typing import Any

from rps_hpc.config import KEYS, Config
from rps_hpc.config.presets import describe_presets


def add_key(parser: Any, name: str) -> None:
    """Values stay text here, so that flags, files and keywords meet the same rules."""
    default = getattr(Config, name)
    shown = f" (default: {default})" if default not in (None, "") and default != 0 else ""
    switch = {"nargs": "?", "const": "true"} if isinstance(default, bool) else {}
    flag = "--" + name.replace("_", "-")
    parser.add_argument(flag, metavar="X", help=KEYS[name].meaning + shown, **switch)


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
