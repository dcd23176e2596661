"""The parser of numbers, for values and labels. It also writes new numbers in the style of their column."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from tc.core.errors import Where, argument, one_of

_MISSING = re.compile(
    r"(?i)[-–—−.*#?_:/ ]*|n[/.]?a\.?|n/d|: [a-z]{1,3}|<na>|-?nan|nat|null|none|nil|missing|no ?data|err(or|:\d+)?|\\n"
    r"|#[^\W\d][\w/ ]*[!?]|#n/?[av]"
)
_THREE_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 may be a decimal or a thousand
_SPELLINGS = {
    mark: re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}
_UNGROUPED = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED_INTEGER = re.compile(r"[+-]?[1-9]\d{0,2}([., ]\d{3})*|0")
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_SIGNS = re.compile(r"-?([$€£¥] ?)?.*?( ?[%$€£¥])?", re.DOTALL)
_LIMIT = re.compile(r"([<>]=?|[≤≥]) ?(?=[-+\d.,])")  # before a reading that is beyond a detection limit
_UNDETECTED = re.compile(r"(?i)n\.? ?d\.?|not detected|bdl|bql|< ?(lo[dq]|m?dl)")  # below a limit that is not given
# As statistical offices mark a value that is estimated, provisional, revised or after a break: 11.3 e, 4.1 bp, 7*.
_STATUS = re.compile(r"(?<=\d)( [bcdefnprsuz]{1,3}| ?[EPRepr*]| ?\([A-Za-z]\))$")
_MAX_DECIMALS = 12  # with more, the column is at full precision and fills are not rounded
_RANGE_DIGITS = 2  # a fill resolves a hundredth of its column's range
_SAMPLE_SIZE = 2000  # words that show how many decimals a column has
_MIN_GROUPED = 3  # values such as 1.234 among whole numbers, from which they look like thousands


class AmbiguousMark(ValueError):
    """No value of a column shows whether its mark is a decimal or a thousands mark."""


class Spelling(NamedTuple):
    """How a column writes its numbers."""

    mark: str | None = None  # the decimal mark, if any number has one
    decimals: int | None = None  # None for as many as it takes
    before: str = ""  # a currency sign
    after: str = ""
    limits: tuple[tuple[float, int], ...] = ()  # for each word such as <0.5: the next double beyond, and the side
    undetected: tuple[str, ...] = ()  # the words such as ND, which count as below the least reading

    def rounded(self, values: np.ndarray) -> np.ndarray:
        return values if self.decimals is None else np.round(values, self.decimals) + 0.0  # not -0

    def written(self, values: np.ndarray) -> list[str]:
        form = "" if self.decimals is None else f".{self.decimals}f"
        template = f"{self.before}{{:{form}}}{self.after}"
        words = [*map(template.format, self.rounded(values).tolist())]
        return [word.replace(".", ",") for word in words] if self.mark == "," else words


def is_missing(word: str) -> bool:
    return not word[:1].isdigit() and _MISSING.fullmatch(word) is not None


def normalized(word: str) -> str:
    """With ASCII digits, spaces and minus signs."""
    return word if word.isascii() else unicodedata.normalize("NFKC", word).replace("−", "-")


def is_limit(word: str) -> bool:
    return (found := _LIMIT.match(word)) is not None and is_number(word[found.end() :])


def is_undetected(word: str) -> bool:
    return _UNDETECTED.fullmatch(word) is not None


def without_status(word: str) -> str:
    return word if word[-1:].isdigit() else _STATUS.sub("", word)


def is_annotated(word: str) -> bool:
    """Whether it is a reading that is more than a number: one beyond a limit, or one with a status letter."""
    bare = without_status(word)
    return is_limit(bare) or is_undetected(word) or (bare != word and is_number(bare))


def is_number(word: str) -> bool:
    word = normalized(word).strip("%$€£¥ ").replace("-$", "-")
    return any(spelling.fullmatch(word) for spelling in _SPELLINGS.values())


def plain_number(word: str) -> float | None:
    """One number with either decimal mark, and no thousands marks or currency sign."""
    return float(word.replace(",", ".")) if _UNGROUPED.fullmatch(word) else None


def number_keys(labels: Sequence[str]) -> np.ndarray | None:
    """Numbers by which labels sort, or None unless every label is a number."""
    are_plain = all(map(_UNGROUPED.fullmatch, labels))
    has_hundreds = any(len(label) == 3 and label.isdigit() for label in labels)
    if all(map(_GROUPED_INTEGER.fullmatch, labels)) and (has_hundreds or not are_plain):  # 999 before 1,000
        labels = [re.sub("[., ]", "", label) for label in labels]
    elif not are_plain:
        return None
    return np.array([*map(plain_number, labels)])


def _ambiguous(words: list[str], counts: np.ndarray, usual: str) -> str | None:
    """An example such as 1.234, if the column leaves open whether its mark is a decimal or a thousands mark."""
    marked = 0
    for word, count in zip(words, counts, strict=True):
        if "." in word or "," in word:
            if not _THREE_DIGITS.fullmatch(word):
                return None
            marked = marked + count
            example = word
    if not marked:
        return None
    # The file's usual mark is trusted, unless whole numbers stand among many that all have three digits.
    suspicious = marked >= _MIN_GROUPED and any(word.lstrip("+-").isdigit() and word != "0" for word in words)
    return example if suspicious or usual not in example else None


def _decimals(words: Sequence[str], values: np.ndarray, mark: str) -> int | None:
    """The decimals of a fill: none among whole numbers, else the column's own, or more if its range is narrow."""
    some = words[:: len(words) // _SAMPLE_SIZE + 1]
    if any("e" in word or "E" in word for word in some):
        return None
    if (values == np.floor(values)).all() and not any(mark in word for word in some):
        return 0
    spread = float(values.max()) - float(values.min())
    needed = math.ceil(_RANGE_DIGITS - math.log10(spread)) if 0 < spread < math.inf else 0
    decimals = max(1, needed, *(len(word.partition(mark)[2]) for word in some))
    return decimals if decimals <= _MAX_DECIMALS else None


def parse_numbers(
    words: Sequence[str],
    counts: np.ndarray,
    name: object,
    where: Where,
    *,
    decimal: str | None,
    usual: str,
    absent: Collection[str] = (),
) -> tuple[np.ndarray, Spelling]:
    """Distinct trimmed words, which occur `counts` times, to doubles with NaN for missing.

    `usual` is the decimal mark that the file's style suggests, and `absent` are the user's own words for missing.
    """
    out = np.full(len(words), np.nan)
    rows = [i for i, word in enumerate(words) if not (is_missing(word) or (absent and word.lower() in absent))]
    if not rows:
        return out, Spelling()
    undetected = [i for i in rows if words[i][:1] in "NnBb<" and is_undetected(words[i])]
    if 0 < len(undetected) < len(rows):
        readings = ["" if i in undetected else word for i, word in enumerate(words)]
        out, spelling = parse_numbers(readings, counts, name, where, decimal=decimal, usual=usual, absent=absent)
        least = np.nanmin(out[out > 0] if (out > 0).any() else out)  # a code such as -999 is no reading
        out[undetected] = below = float(np.nextafter(least, -np.inf))
        said = tuple(words[i] for i in undetected)
        return out, spelling._replace(limits=(*spelling.limits, (below, -1)), undetected=said)
    words = [without_status(normalized(words[i])) for i in rows]
    typed = words
    beyond = {i: 1 if word[0] in ">≥" else -1 for i, word in enumerate(words) if word[0] in "<>≤≥" and is_limit(word)}
    words = [_LIMIT.sub("", word, 1) if i in beyond else word for i, word in enumerate(words)] if beyond else words
    signs = _SIGNS.fullmatch(words[0])
    before, after = signs.groups("") if signs else ("", "")
    if (before or after) and all(before in word and word.endswith(after) for word in words):
        words = [word.replace(before, "", 1).removesuffix(after) for word in words]
    else:
        before = after = ""
    if decimal is not None:
        marks = [one_of("decimal", decimal, (".", ","))]
    elif example := _ambiguous(words, counts[rows], usual):
        raise AmbiguousMark(
            f"{where(rows[words.index(example)])}: {example} may be a decimal or a number of thousands, in column "
            f"{name!r}."
        )
    else:
        marks = sorted(".,", key=lambda mark: mark != usual)
    furthest = 0
    joined = "".join(words)
    for mark in marks:
        try:  # most files need no more than this
            if "_" in joined or ("," if mark == "." else ".") in joined:
                raise ValueError
            out[rows] = [*map(float, words if mark == "." else (word.replace(",", ".") for word in words))]
        except ValueError:
            wrong = next((i for i, word in enumerate(words) if not _SPELLINGS[mark].fullmatch(word)), None)
            if wrong is not None:
                furthest = max(furthest, wrong)
                continue
            out[rows] = [float(word.translate(_PLAIN[mark])) for word in words]
        decimals = _decimals(words, out[rows], mark)
        marked = [rows[i] for i in beyond]
        out[marked] = np.nextafter(out[marked], [side * np.inf for side in beyond.values()])
        limits = tuple(zip(out[marked].tolist(), beyond.values(), strict=True))
        return out, Spelling(mark if mark in joined else None, decimals, before, after, limits)
    word = typed[furthest] if furthest in beyond else words[furthest]
    at = where(rows[furthest])
    if any(spelling.fullmatch(word) for spelling in _SPELLINGS.values()):
        raise ValueError(
            f"{at}: {word!r} has another decimal mark than the rest of column {name!r}. Use one mark throughout."
        )
    raise ValueError(
        f"{at}: {word[:60]!r} in column {name!r} is not a number. If it means a missing value, empty the cell or "
        f"pass it to {argument('missing')}; or choose other columns with {argument('value')}."
    )
