"""Writing a network in a plain format, for `dpim convert`."""
