"""The seeded fault runner: one seed draws a network, its traffic and everything that goes wrong."""
