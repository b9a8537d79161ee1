"""Networks from files, from topohub and from networkx. A format's module fills a `Draft`; `rules` does the rest."""
