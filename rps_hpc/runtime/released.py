"""What the first release, which stored neither its model nor its kernel, would have stored."""

from dataclasses import asdict
from typing import Any

from rps_hpc.config import KEYS, Config
from rps_hpc.engines.base import Kernel


def start_densities(config: Config, *, was_papers_model: bool) -> tuple[float, ...]:
    """Return the default start that it took from the keys as they were typed."""
    model = config.model
    if model.papers_rates and (was_papers_model or not config.rules):
        return (model.papers_rates.start_density,) * 3
    vacates = any(rule.after.count(0) > rule.before.count(0) for rule in model.rules)
    fills = any(0 in rule.before for rule in model.rules)
    vacancies = 1.0 if vacates or (fills and config.rules) else 0.0
    if config.reproduction and not (config.rules or config.dominance or config.death):
        vacancies = config.reach * config.selection / config.reproduction
    return (1 / (model.species + vacancies),) * model.species


def kernel(config: Config, today: Kernel) -> dict[str, Any]:
    """Its kernels were version 1 of today's, but took rules in the order in which they came."""
    scaled = config.dominance or any(KEYS[name].scales for name in config.settings("model"))
    if config.rules or (scaled and config.setup.model.papers_rates):
        return asdict(Kernel("one for rules as they were typed", 1, 1))
    return asdict(Kernel(today.name, 1, 1))
