"""Which columns of somebody's own table are parameters, and which is the score.

Much rests on what a column's name says: whether it is a measure, and which way is better.
"""

import re
import unicodedata

from structopt.errors import InputError
from structopt.tables.cells import NO_SCORE, Cells, Layout, Wishes, folded, is_number

HIGHER_SCORE = "score (higher is better)"

_HIGHER = (
    "accuracy|acc|auc|auroc|roc|f1|r2|rsq|rsquared|r_squared|kappa|mcc|recall|sens|spec|"
    "sensitivity|specificity|bleu|reward|profit|throughput|log_?lik(elihood)?|elbo"
)
_LOWER = (
    "loss|logloss|error|err|(error|err|misclassification)_rate|rmse|mse|mae|mape|deviance|"
    "perplexity|aic|bic|regret|nll|brier"
)
_EITHER = "score|objective|fitness|result"
# These could name a parameter too, so they count only once the column is the score.
_HIGHER_AS_SCORE = (
    "precision|likelihood|ll|log_?l|map|ndcg|mrr|iou|dice|psnr|ssim|rouge|f_?measure|f_?score|"
    "explained_variance|silhouette|(success|win|hit)_rate"
)
_MEASURE = r"(.*_)?({})(_(mean|avg|median|macro|micro|weighted|score|test|val|cv|train))*"
_CUT_OFF = r"(_((top|at)_?)?\d+)?"  # as in recall@10
_WHOSE = r"((values?|val|valid|validation|test|train|cv|mean|avg|best)[_. ])*"
_SIGN = re.compile(rf"(?i){_WHOSE}\(?\s*((1(00|\.0)?\s*)?[-−–]|1\s*/|x1\.)")
_NEGATION = re.compile(r"(?<!false_)(?<!true_)(?<!pos_)(?<![^_])(neg|negative|negated|minus|inv)_")

# Our own export of a table carries these beside the parameters and the score.
_EXPORTED = {"rank", "structure", "ert"}
_ABOUT_THE_RUN = re.compile(
    r"(?!max_|min_)(.*_)?(time|runtime|seconds|secs|duration|elapsed|date|datetime|timestamp)"
    r"(_(s|sec|ms|min|h))?|(.*_)?(fold|split)_?\d+(_.*)?|cv_?\d+|"
    r"id|index|row|unnamed_\d+|(run|trial)(_id)?|seed|rep|repeat|replicate|fold|resample|"
    r"notes?|comments?|remarks?|status"
)
_SPREAD = re.compile(r"(?:sd|std|se|stderr)_(.+)|(.+?)_?(?:sd|std|se|stderr)")


def grid_layout(cells: Cells, wishes: Wishes) -> Layout:
    """The score is called so or comes last, and every other column is a parameter."""
    names, ours = cells.names, folded(HIGHER_SCORE)
    cells.check_distinct(names)
    score = _called_score(cells, wishes)
    score = len(names) - 1 if score is None else score
    aside = _EXPORTED if set(names) >= _EXPORTED else set()
    parameters = {
        k: head for k, head in enumerate(cells.heads) if k != score and names[k] not in aside
    }
    layout = Layout(score, parameters, no_value=frozenset({""}))
    return layout._replace(maximize=True, reason="by its name") if names[score] == ours else layout


def found_layout(cells: Cells, wishes: Wishes) -> Layout:
    """Go by the columns' names, and leave aside those that describe a run or its other results."""
    cells.check_distinct(cells.names)
    words = list(map(words_of, cells.heads))
    numeric = [k for k in range(len(words)) if _holds_numbers(cells.column(k))]
    measures = [k for k in numeric if is_measure(words[k])]
    incidental = {k for k in range(len(words)) if _is_incidental(cells, words, k)}
    score = _called_score(cells, wishes)
    if score is None:
        score = _likeliest_score(cells, words, numeric, measures, incidental)
    aside = {score, *measures, *incidental}
    if set(cells.names) >= _EXPORTED:
        aside |= {k for k, name in enumerate(cells.names) if name in _EXPORTED}
    parameters = {k: head for k, head in enumerate(cells.heads) if k not in aside}
    higher = is_higher_better(cells.heads[score])
    return Layout(score, parameters, bool(higher), "" if higher is None else "by its name")


def _called_score(cells: Cells, wishes: Wishes) -> int | None:
    if wishes.score:
        return cells.find(wishes.score)
    names = cells.names
    return next((names.index(n) for n in ("score", folded(HIGHER_SCORE)) if n in names), None)


def _likeliest_score(
    cells: Cells, words: list[str], numeric: list[int], measures: list[int], incidental: set[int]
) -> int:
    overall = [k for k in measures if k not in incidental]
    if unseen := [k for k in overall if "train" not in words[k]] or overall:
        return unseen[-1] if unseen[-1] == len(words) - 1 else unseen[0]
    if not numeric:
        raise InputError(f"{cells.path} has no column of numbers that could be the score")
    # Without a measure's name to go by, a time that comes last is what was measured, unless the
    # column before it looks measured too.
    last, others = numeric[-1], [k for k in numeric if k not in incidental]
    if last in incidental and len(others) > 1 and _looks_measured(cells.column(others[-1])):
        return others[-1]
    return last


def _looks_measured(column: list[str]) -> bool:
    return len(set(column)) > 0.8 * len(column) and not all(map(str.isdigit, column))


def _is_incidental(cells: Cells, words: list[str], k: int) -> bool:
    if spread := _SPREAD.fullmatch(words[k]):
        of = spread[1] or spread[2]
        if {of, f"mean_{of}", f"{of}_mean"} & set(words):
            return True
    if words[k] in ("sd", "std", "se", "std_err") and k == len(words) - 1:
        return True
    if k == 0 and cells.heads[k] in ("X", "...1", "#", "No", "No.", "number"):  # an index, reread
        return len(set(cells.column(k))) == len(cells.rows) and cells.rows[0].cells[k].isdigit()
    return _ABOUT_THE_RUN.fullmatch(words[k]) is not None


def _holds_numbers(column: list[str]) -> bool:
    """Most will do: a slip in the score's column is to be named, not to make another the score."""
    given = [cell for cell in column if cell.lower() not in NO_SCORE]
    sample = given[:: 1 + len(given) // 200]
    return 2 * sum(map(is_number, sample)) >= len(sample)


def words_of(head: str) -> str:
    """Return "val_loss" for "val.loss", "Val Loss (%)" or "valLoss"."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", re.sub(r"\(.*\)|\[.*\]", "", head))
    words = "_".join(re.findall(r"[^\W_]+", apart.casefold()))
    return re.sub(r"(?<![^_])(neg|\d)(?=log|ll)", r"\1_", words)


def is_measure(words: str) -> bool:
    return _is_one_of(words, f"{_HIGHER}|{_LOWER}|{_EITHER}")


def is_higher_better(head: str) -> bool | None:
    """Return what the name of a score says, if anything. Its last measure counts."""
    if head == HIGHER_SCORE:
        return True
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", head))
    sign = _SIGN.match(plain)
    words = words_of(re.sub(r"[()]", " ", plain[sign.end() :]) if sign else plain)
    if re.match(rf"{_WHOSE}x?1_", words) and not _NEGATION.search(words):
        return None  # 1_recall may be 1 - recall, or that of class 1
    is_turned = (bool(sign) + len(_NEGATION.findall(words))) % 2 == 1
    if _is_one_of(words, _LOWER, _CUT_OFF):
        return is_turned
    return not is_turned if _is_one_of(words, f"{_HIGHER}|{_HIGHER_AS_SCORE}", _CUT_OFF) else None


def _is_one_of(words: str, kinds: str, ending: str = "") -> bool:
    is_a_limit = words.startswith(("max_", "min_", "target_"))
    return not is_a_limit and re.fullmatch(_MEASURE.format(kinds) + ending, words) is not None
