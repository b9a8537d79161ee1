"""The readers of network formats. Each reader fills a `Draft`, and `rules` turns the draft into a topology."""
