"""The five papers, figure by figure: recipes that simulate, measure, draw and judge."""

from rps_hpc.reproduce.catalogue import recipe_names
from rps_hpc.reproduce.launch import reproduce
from rps_hpc.reproduce.results import Reproduction

__all__ = ["Reproduction", "recipe_names", "reproduce"]
