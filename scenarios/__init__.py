"""The experiment: its files, its traffic, the driver that replays it, and its accounts."""
