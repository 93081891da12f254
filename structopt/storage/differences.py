"""How the settings of something stored differ from those that are asked for."""

from typing import Any

from structopt.errors import quoted

_UNSET: dict[str, Any] = {"cap": False, "prior": None}  # these are stored only when they are set


def differences_in_words(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    differences = []
    stored = _UNSET | stored
    wanted = wanted | {key: unset for key, unset in _UNSET.items() if key not in wanted}
    for key, value in wanted.items():
        before: Any = stored.get(key)
        if key == "problems":  # format 1 kept a function's values here; they are checked apart
            before, value = (
                [{k: v for k, v in problem.items() if k != "values"} for problem in side]
                for side in (before, value)
            )
        if before == value:
            continue
        if key == "problems":
            differences.append(_other_problems(before, value))
        elif key == "prior":
            differences.append(
                "no prior" if not before else "another prior" if value else "a prior"
            )
        elif key == "space":
            changed = [
                name for name in stored[key] | value if stored[key].get(name) != value.get(name)
            ]
            differences.append(f"another search space (in {', '.join(changed)})")
        else:
            before, value = (
                v[0] if key == "budget" and len(v) == 1 else v for v in (before, value)
            )
            differences.append(f"{key} {quoted(before)}, not {quoted(value)}")
    return differences


def _other_problems(stored: list[dict[str, Any]], wanted: list[dict[str, Any]]) -> str:
    names = [", ".join(problem["name"] for problem in side) for side in (stored, wanted)]
    if names[0] != names[1]:
        return f"the problem {quoted(names[0])}, not {quoted(names[1])}"
    before, now = next(pair for pair in zip(stored, wanted, strict=True) if pair[0] != pair[1])
    words = {"lower": "bounds", "upper": "bounds"}
    changed = {words.get(key, key) for key in before | now if before.get(key) != now.get(key)}
    return f"the problem {before['name']!r} with other {' and '.join(sorted(changed))}"
