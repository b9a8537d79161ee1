"""These are the limits on what dpim reads.

Each is far above real use, and is checked before the work that it bounds.
"""

MIB = 1 << 20

TABLE_BYTES = 512 * MIB  # for a file of requests, faults or matrices
TOPOLOGY_BYTES = 64 * MIB
WORKBOOK_BYTES = 128 * MIB  # once the workbook is unpacked
SCENARIO_BYTES = 8 * MIB
NESTING = 64
YAML_VALUES = 1_000_000  # with every alias written out
NODES = 20_000
LINKS = 200_000
RISKS = 2_000_000  # links in risk groups, each counted once for every group that it is in
ROWS = 5_000_000  # requests, faults or matrix entries
TABLES = 200  # tables in one file
LINE_LENGTH = 500_000  # characters in a line of a table
NAME_LENGTH = 256
