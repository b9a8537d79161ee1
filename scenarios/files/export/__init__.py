"""This package writes a network in a plain format, for `dpim convert`."""
