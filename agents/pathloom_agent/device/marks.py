"""The packet mark, which carries the classifier's choice of LSP to the driver. See also bpf/common.h."""

MAX_LSP = (1 << 20) - 1
_LSP_SHIFT = 8

CLASSIFIED = 1 << 28
MASK = CLASSIFIED | MAX_LSP << _LSP_SHIFT
# A classified packet's priority is its filter's id, 0 in a trunk, or this.
PROBE_PRIORITY = 0xFFFF_FFFF
MANAGEMENT_PRIORITY = 0xFFFF_FF00  # of a forwarded packet that is not classified


def mark_of(lsp: int) -> int:
    return CLASSIFIED | lsp << _LSP_SHIFT


def lsp_of(mark: int) -> int | None:
    """Return None for a value that `mark_of` gives to no LSP."""
    lsp = mark >> _LSP_SHIFT & MAX_LSP
    return lsp if lsp and mark == mark_of(lsp) else None
