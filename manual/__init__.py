"""Builds the manual's site and figures. The pages themselves are in docs/."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
