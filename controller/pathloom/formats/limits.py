"""How much a file may hold. Each limit is far above real use; docs/formats.md lists them."""

MIB = 2**20

TOPOLOGY_BYTES = 64 * MIB
XML_TAGS = 4_000_000
XML_NESTING = 256  # libxml2 enforces this one
GRAPHML_DEFAULTS = 200  # each is copied to every node or edge
VALUES = 4_000_000  # in a JSON or GML file
LINES = 2_000_000  # of a topology or demands with one record to a line
NESTING = 32  # of JSON and GML
TOML_BYTES = 4 * MIB
TOML_NESTING = 32
LINE_LETTERS = 100_000  # of one such line, or of a trace, which streams and has no other limit
TITLE_ROWS = 50  # above a CSV header
