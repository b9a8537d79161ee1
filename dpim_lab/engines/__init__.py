"""The three engines that run a scenario (`mqtt`, `sim` and `direct`), and the `model` of a network at rest."""
