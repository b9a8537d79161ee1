"""The walk: follows packets through the nodes' forwarding tables, to find out what the traffic really saw.

It shares no code with the nodes. `history` puts their logs together into what every table held and which links were
cut, over time. `packets` follows all the packets that were sent in a span of time at once, hop by hop. `guarantees`
judges their fates, and `outages` measures what a failure cost each connection.

All times are time stamps, in whole microseconds.
"""
