"""The tools that send and watch real packets in a running lab: `ping`, `exec` and `capture`."""
