"""These are the readers of network formats. Each fills a `Draft`, which `rules` turns into a topology."""
