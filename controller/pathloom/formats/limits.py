"""How much a file may hold. Each limit is far above real use; docs/formats.md lists them."""

MIB = 2**20

TOPOLOGY_BYTES = 64 * MIB
XML_TAGS = 4_000_000
XML_NESTING = 256  # libxml2 enforces this one
GRAPHML_DEFAULTS = 200  # each is copied to every node or edge
VALUES = 4_000_000  # in a JSON, GML or SNDlib file
NESTING = 32  # of JSON and GML
TOML_BYTES = 4 * MIB
TOML_NESTING = 32
LINE_LETTERS = 100_000  # of a CSV line; the file itself streams and has no limit
TITLE_ROWS = 50  # above a CSV header
