"""Limits on compressed data, which keep a small file from claiming hours or all the memory."""

from meltcell.geometry.scans.scan import ScanFault

# A whole scan. One of 4096^3 voxels of 16 bits takes half of this.
MOST_BYTES = 256 * 2**30
# A piece that is unpacked at once: a slice, a strip, a tile or a chunk. A slice of 8192^2 voxels
# of 32 bits takes half of this.
MOST_PIECE_BYTES = 512 * 2**20


def check_unpacked_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ScanFault(
            f"would unpack to {size / 2**30:,.0f} GiB, but the limit for a compressed scan is "
            f"{MOST_BYTES // 2**30} GiB; check its header, or store it uncompressed"
        )


def check_piece_size(size: int, piece: str) -> None:
    if size > MOST_PIECE_BYTES:
        raise ScanFault(
            f"has a {piece} that would unpack to {size / 2**20:,.0f} MiB, but the limit for one is "
            f"{MOST_PIECE_BYTES // 2**20} MiB; check its header, or store it uncompressed"
        )
