"""How much a file may hold. Each limit is far above real use; docs/formats.md lists them."""

MIB = 2**20

TOPOLOGY_BYTES = 128 * MIB
TOML_BYTES = 4 * MIB
NESTING = 32  # of XML elements, and of TOML tables and arrays
LINE_LETTERS = 100_000  # of a CSV line; the file itself streams and has no limit
TITLE_ROWS = 50  # above a CSV header
