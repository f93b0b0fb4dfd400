"""Ways in which a crash, a full disk or an interrupted copy damages a file."""


def _truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def _zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def _zero_the_middle(path):
    content, third = path.read_bytes(), path.stat().st_size // 3
    path.write_bytes(content[:third] + bytes(third) + content[2 * third :])


DAMAGE = {
    "truncated": _truncate,
    "zeroed": _zero,
    "zeroed in the middle": _zero_the_middle,
    "empty": lambda path: path.write_bytes(b""),
    "overwritten": lambda path: path.write_bytes(b"\xff\xfe\x80" * 50),
}
