"""This package is the experiment: its files, its traffic, the driver that replays it, and its accounts."""
