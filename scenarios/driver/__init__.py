"""The driver, which sends a scenario's requests and faults to a lab and follows what the nodes report."""
