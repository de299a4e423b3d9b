"""libnftables, which spares each change the start of an `nft` process."""

import ctypes

from pathloom_agent.errors import DeviceError

_NUMERIC_PROTOCOL, _TERSE = 1 << 7, 1 << 11  # NFT_CTX_OUTPUT_*


class Nftables:
    def __init__(self) -> None:
        try:
            self._library = library = ctypes.CDLL("libnftables.so.1")
        except OSError:
            raise DeviceError("libnftables.so.1 is missing: install the package nftables") from None
        library.nft_ctx_new.restype = ctypes.c_void_p
        library.nft_ctx_get_output_buffer.restype = ctypes.c_char_p
        library.nft_ctx_get_error_buffer.restype = ctypes.c_char_p
        self._context = ctypes.c_void_p(library.nft_ctx_new(0))
        library.nft_ctx_buffer_output(self._context)
        library.nft_ctx_buffer_error(self._context)

    def commit(self, commands: list[str]) -> None:
        """Run the commands as one transaction: packets see all of it or none."""
        self._run("\n".join(commands), 0)

    def show(self, what: str, *, elements: bool = True) -> str:
        """What `nft list WHAT` prints. Not as JSON, in which nftables 1.0 cannot write a map update."""
        return self._run(f"list {what}", _NUMERIC_PROTOCOL | (0 if elements else _TERSE)).decode(
            errors="replace"
        )

    def table(self, name: str) -> str:
        """Its listing, or nothing if it is absent."""
        return self.show(f"table {name}") if f"table {name}" in self.show("tables ip").splitlines() else ""

    def _run(self, text: str, flags: int) -> bytes:
        self._library.nft_ctx_output_set_flags(self._context, flags)
        status = self._library.nft_run_cmd_from_buffer(self._context, text.encode())
        # Fetching a buffer also rewinds it.
        output: bytes = self._library.nft_ctx_get_output_buffer(self._context)
        errors: bytes = self._library.nft_ctx_get_error_buffer(self._context)
        if status != 0:
            first_line = errors.decode(errors="replace").strip().partition("\n")[0]
            raise DeviceError(f"nftables: {first_line.rpartition('Error: ')[2]}")
        return output
