"""What a column's name says: whether it is a measure, and which way is better."""

import re
import unicodedata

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
