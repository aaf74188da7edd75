"""A verdict on one claim."""

Claim = tuple[str, str, str]


def claim(statement: str, holds: object, partly: object, measured: str) -> Claim:
    return statement, "reproduced" if holds else "partly reproduced" if partly else "not reproduced", measured
