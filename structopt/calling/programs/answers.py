"""Finding the answer in what a program has written."""

import re

_NUMBER = (
    r"[-+]?(?:(?:\d+\.\d*|\.\d+)[-+]\d{3}"  # Fortran drops the letter before three digits
    r"|1\.\#(?:inf|ind|qnan|snan)\d*"  # Microsoft's C library
    r"|(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+)?"
    r"|inf(?:inity)?|nan(?:\(\w*\))?)"
)
_ALONE = re.compile(_NUMBER, re.IGNORECASE)
# Not part of a word, a version, a time, a date, a fraction, or a number with a comma.
_IN_TEXT = re.compile(rf"(?<![\w.+\-/])(?<!\d[,:])(?>{_NUMBER})(?!\w|[.,:/\-]\d)", re.IGNORECASE)
_OVERFLOW = re.compile(r"[=:]\s*\*{3,}$")  # Fortran's, for a number too wide for its format
_COLOURS = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


class NoAnswerError(Exception):
    """Its text completes "the program ..."."""


def read_answer(output: str, pattern: re.Pattern[str] | None = None) -> float:
    output = _COLOURS.sub("", output).replace("\u2212", "-")
    lines = [line.strip() for line in output.splitlines()]
    if pattern is not None:
        return _by_pattern("\n".join(output.splitlines()), pattern)
    for line in reversed(lines):
        if _ALONE.fullmatch(line):
            return _value(line)
    for position, line in reversed(list(enumerate(lines))):
        if _OVERFLOW.search(line):
            raise NoAnswerError("wrote asterisks for a number that is too wide for its format")
        if found := list(_IN_TEXT.finditer(line)):
            ends_line = not line[found[-1].end() :].strip(" .,;)]}\"'")
            if ends_line or (len(found) == 1 and not any(map(_IN_TEXT.search, lines[:position]))):
                return _value(found[-1][0])
            raise NoAnswerError("wrote several numbers; say with pattern= which is the answer")
        if re.search(r"\d,\d+(e[-+]?\d+)?$", line, re.IGNORECASE):
            raise NoAnswerError(
                "wrote a comma between digits; let it write a decimal point, or give pattern="
            )
    raise NoAnswerError("wrote no number")


def _by_pattern(output: str, pattern: re.Pattern[str]) -> float:
    matches = list(pattern.finditer(output))
    if not matches:
        raise NoAnswerError(f"wrote nothing that matches the pattern {pattern.pattern!r}")
    last = matches[-1]
    if pattern.groups:
        number = _ALONE.fullmatch((last[1] or "").strip())
    else:
        number = _IN_TEXT.match(output[last.end() :].lstrip(" \t\n=:"))
    if number is None:
        raise NoAnswerError(f"wrote no number at the last match of {pattern.pattern!r}")
    return _value(number[0])


def _value(number: str) -> float:
    text = number.lower()
    if "inf" in text:
        return float("-inf" if text.startswith("-") else "inf")
    if "n" in text:
        return float("nan")
    return float(re.sub(r"[dq]|(?<=[\d.])(?=[-+])", "e", text))
