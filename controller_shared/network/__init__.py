"""The static network: nodes, links, risks and units."""
