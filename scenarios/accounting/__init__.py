"""The accounts of a run: its ledger, its earnings, its result, and the audit that checks the nodes' books."""
