"""Tables for a terminal."""


def aligned(head: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(head, *rows)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in ([head, *rows] if rows else [])]
