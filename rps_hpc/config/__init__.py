"""The keys of a run: declared once, read from files, flags and keywords alike.

Nothing here imports numpy, so that help and most errors appear at once.
"""

from rps_hpc.config.files import read_source, to_flag, to_toml
from rps_hpc.config.keys import KEYS, PATTERNS, Config
from rps_hpc.config.resolve import Source, load_config, parse_keys

__all__ = [
    "KEYS",
    "PATTERNS",
    "Config",
    "Source",
    "load_config",
    "parse_keys",
    "read_source",
    "to_flag",
    "to_toml",
]
