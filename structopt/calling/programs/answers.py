"""Finding the answer in what a program has written."""

import contextlib
import re

_NUMBER = (
    r"[-+]?(?:(?:\d+\.\d*|\.\d+)[-+]\d{3}(?!\.?\d)"  # Fortran drops the E before three digits
    r"|1\.\#(?:inf|ind|qnan|snan)\d*"  # Microsoft's C library
    r"|(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+)?"
    r"|inf(?:inity)?|nan(?:\(\w*\))?)"
)
_ALONE = re.compile(_NUMBER, re.IGNORECASE)
# Not part of a word, a version, a time, a date, a fraction, or a number with a comma.
_IN_TEXT = re.compile(rf"(?<![\w.+\-/])(?<!\d[,:])(?>{_NUMBER})(?!\w|[.,:/\-]\d)", re.IGNORECASE)
_ANYWHERE = re.compile(rf"(?!(?<=\.)\.){_NUMBER}", re.IGNORECASE)  # dots may lead up to it
# One number to some and several to others: thousands marks, a decimal comma, a power set apart.
_DOUBTFUL = re.compile(
    r"(?<![\w.])(?:\d{1,3}(?:[,'’_ \xa0\u2009\u202f]\d{3})+(?:[.,]\d+)?"
    r"|\d{1,3}(?:\.\d{3})+[.,]\d+|\d+(?:,\d+)+)(?:[edq][-+]?\d+)?(?!\.?\d)"
    r"|[\d.]*\d\.?(?: +[ed] ?[-+] ?\d+|[ed](?: [-+]?|[-+] )\d+|[ed][-+]?$"
    r"| *[x×*·] *10(?:\^|\*\*|[-⁻⁰¹²³⁴-⁹])[-+({]*\d*)",
    re.IGNORECASE,
)
_FOR_DIGITS = re.compile(  # in a pattern: [\d.]+, \d+\.\d+ and the like
    r"\[[-+.eE\\]*(?:\\d|0-9)[-+.eE\\]*\][+*](?!\?)|\\d[+*](?:\\\.\??\\d[+*])?(?!\?)"
)
_DASH = re.compile(r"(?<![-–])[-–][ \t]*$")
_OVERFLOW = re.compile(r"[=:]\s*\*{3,}$")  # Fortran's, for a number too wide for its format
_MATHEMATICA = re.compile(r"(?<=[\d.])(?:`[\d.]*)?\*\^(?=[-+]?\d)")
_COUNT = re.compile(r" \d{3} (?:iter|step|epoch|eval|cycle|call|sample)[a-z]*\b", re.IGNORECASE)
_IN_PATTERN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\(\?P<\w+>|\(\??|[)|]", re.DOTALL)
_COLOURS = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


class NoAnswerError(Exception):
    """Its text completes "the program ..."."""


def read_answer(output: str, pattern: re.Pattern[str] | None = None) -> float:
    output = _COLOURS.sub("", output).replace("\u2212", "-")
    output = _MATHEMATICA.sub("e", output)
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
                is_item = line[: found[-1].start()] == "- " and _is_a_list(lines[:position])
                return _whole(line.replace("-", " ", is_item), *found[-1].span())
            raise NoAnswerError("wrote several numbers; say with pattern= which is the answer")
        if re.search(r"\d,\d+(e[-+]?\d+)?$", line, re.IGNORECASE):
            raise NoAnswerError(
                "wrote a comma between digits; let it write a decimal point, or give pattern="
            )
    raise NoAnswerError("wrote no number")


def _is_a_list(lines: list[str]) -> bool:
    """Whether a dash after these lines is a bullet: only others lie between it and a heading."""
    return next((line for line in reversed(lines) if line[:2] != "- "), "").endswith(":")


def _widened(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    """Return the pattern with a first group that takes whatever stands in the answer's place."""
    text, depth, opening = pattern.pattern, 0, None
    for token in _IN_PATTERN.finditer(text):
        if token[0].startswith("("):
            depth += 1
            if opening is None and token[0] != "(?":
                opening, level = token, depth
        elif token[0] == ")":
            if opening and depth == level:
                before, after = text[: opening.start()], text[token.end() :]
                # Without a label before it, any word at all would stand in that place.
                plain = re.sub(r"\(\?\w*[:)]|\{[\d,]*\}", "", before)
                is_labelled = re.search(r"[^\W\d]|[=:]", _IN_PATTERN.sub("", plain))
                number = rf"(?:[-+–][ \t]*)?(?i:{_NUMBER})"
                wide = rf"{number}|\S*" if is_labelled else rf"(?<!\w)(?:{number}|\*{{3,}})(?!\w)"
                loose = rf"[ \t]*(?i:{_NUMBER}|\*{{3,}})"  # for the line's other numbers
                before, after = (loose.join(_FOR_DIGITS.split(part)) for part in (before, after))
                with contextlib.suppress(re.error):
                    return re.compile(rf"{before}[ \t]*{opening[0]}{wide}){after}", pattern.flags)
                return None
            depth -= 1
    return None


def _by_pattern(output: str, pattern: re.Pattern[str]) -> float:
    matches = list(pattern.finditer(output))
    if wide := _widened(pattern):  # an earlier answer must not stand in for one that does not fit
        matches += wide.finditer(output, matches[-1].end() if matches else 0)
    if not matches:
        raise NoAnswerError(f"wrote nothing that matches the pattern {pattern.pattern!r}")
    last = matches[-1]
    if pattern.groups:
        taken = last[1] or ""
        start = last.end(1) - len(taken.lstrip())
        end = start + len(taken.strip())
    else:
        start = len(output) - len(output[last.end() :].lstrip(" \t\n=:"))
        end = start + 1
    if apart := re.match(r"[-+–][ \t]+|–", output[start : start + 80]):
        start, end = start + apart.end(), max(end, start + apart.end() + 1)
    first = output.rfind("\n", 0, max(start, 0)) + 1
    line, start, end = output[first:].partition("\n")[0], start - first, end - first
    number = next(
        (n for n in _ANYWHERE.finditer(line) if n.start() <= start < end <= n.end()), None
    )
    beyond = r"\.\d" if pattern.groups else r"\w|[.,:/\-]\d"
    if number is None or re.match(beyond, line[number.end() :]):
        raise NoAnswerError(f"wrote no number at the last match of {pattern.pattern!r}")
    if number.start() < start and re.search(r"\w-$", line[:start]) and "-(" in pattern.pattern:
        return _value(line[start : number.end()])  # a hyphen, as in "loss-0.25.pt"
    return _whole(line, *number.span(), pattern.pattern, range(*(k - first for k in last.span())))


def _whole(line: str, start: int, end: int, pattern: str = "", matched: range = range(0)) -> float:
    """Read the number there, unless it may be part of a longer one.

    A pattern that spells out the mark beside it, and matches it, has said that it is a separator.
    """
    for doubt in _DOUBTFUL.finditer(line):
        if doubt.start() < end and start < doubt.end():
            marks = set(re.sub(r"[\d.]", "", doubt[0])) - set(line[start:end])
            is_matched = doubt.start() in matched and doubt.end() - 1 in matched
            is_column = not pattern and marks == {" "}
            is_column |= doubt.span() == (start, end + 4) and bool(_COUNT.match(line, end))
            if not (is_column or (is_matched and marks <= set(pattern.replace(r"\s", " ")))):
                raise NoAnswerError(
                    f"wrote {doubt[0]!r}, which may be one number or several; let it write a plain "
                    "number, or give a pattern= that matches all of these"
                )
    value = _value(line[start:end])
    if line[start] in "+-" or not (dash := _DASH.search(line[:start])):
        return value
    before = line[: dash.start()]
    if dash[0] == "–" or before.rstrip().endswith(("=", ":", "(")):
        return -value
    is_spelled = dash.start() in matched and re.search(r"[-–]( |\\s|$)", pattern)
    if is_spelled or " - " in before:  # as between the fields of a log
        return value
    raise NoAnswerError(
        f"wrote {line[dash.start() : end]!r}, where the dash may be a sign; let it write the sign "
        "next to the digits, or give a pattern= that ends with the dash and its space"
    )


def _value(number: str) -> float:
    text = number.lower()
    if "inf" in text:
        return float("-inf" if text.startswith("-") else "inf")
    if "n" in text:
        return float("nan")
    return float(re.sub(r"[dq]|(?<=[\d.])(?=[-+])", "e", text))
