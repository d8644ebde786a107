"""What one cell of a table shows: a number in any format, a mistyped or missing one, or a name."""

import re

from tcpmodel.arithmetic.numbers import plain_numeral

CURRENCY_SIGNS = "$€£¥₹₩₽₺₪₫₴₦฿￥"
_CURRENCY = re.compile(
    rf"(?:US|[ACR])?\$|[{CURRENCY_SIGNS}]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|zł|Kč"
)
_PLAIN = re.compile(r"[+-]?([\d.,/ ]*\d[.,]?([eEdD][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_GROUPED = re.compile(r"[0-9]{1,3}([\s'’][0-9]{3})+([.,][0-9]*)?")
_WITH_AFFIXES = re.compile(
    r"(?P<before>[^\d.,]{0,12}+)(?P<digits>[\d.,][\d.,/\s'’]*+(?:[eE][+-]?\d++)?)(?P<after>\D{0,12})"
)
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_ERROR = re.compile(
    r"#(N/A|NV|N/D|DIV/0!?|NAME\?|GETTING_DATA|[¡¿]?[A-Z][A-Z/0_]*[!?])|Err:\d{3}", re.IGNORECASE
)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}
_NO_VALUE = {"n.a.", "tbd", "true", "false", "missing"}
_DECIMALS = re.compile(r"\d[.,]{1,2}\d|^[Ol][.,]\d")  # also with a letter typed for 0 or 1
_HEDGED = re.compile(r"(about|approx|around|ca|circa|est|over|under|roughly)\.? ?-?\d", re.I)
_STARTS_WITH_DIGITS = re.compile(r"[^\w#]*+\d")
_YEAR_AND_WORDS = re.compile(r"(19|20)\d\d(\S* +[^\W\d]{3}|[- ]?[QH]\d)")
_CODE = re.compile(r"\d++[^\W\d]++\d\w*|\d++[^\W\d]{4}.*|\d++-[^\W\d].*|\d++[A-Za-z]|[^\W\d]{2}\S*")


def numeral(cell: str) -> tuple[str, bool]:
    """Return the cell's number with a leading sign, and whether it is a percentage.

    A currency is dropped, and accounting parentheses or a trailing minus become the sign. Points
    and commas stay, since only the whole table tells what they mean. Other text is returned as is.
    """
    text = plain_numeral(cell)
    if " " not in text and _PLAIN.fullmatch(text):
        return text, False
    bare, currencies = _CURRENCY.subn("", text, count=1)
    if currencies and bare.strip() == "-":  # the accounting format's zero
        return "0", False
    parts = _WITH_AFFIXES.fullmatch(bare)
    if not parts:
        return text, False
    before, after = ("".join(parts[side].split()) for side in ("before", "after"))
    is_percentage = "%" in after and not currencies
    if is_percentage:
        after = after.replace("%", "", 1)
    digits = parts["digits"].strip()
    if _GROUPED.fullmatch(digits):
        digits = re.sub(r"[\s'’]", "", digits)
    if (before, after) not in _SIGNS or not _PLAIN.fullmatch(digits):
        return text, False
    return _SIGNS[before, after] + digits, is_percentage


def looks_numeric(cell: str) -> bool:
    """Return whether the cell is written as a number, perhaps with a currency or a % sign."""
    if cell.isalpha():
        return bool(_PLAIN.fullmatch(cell))
    return bool(_PLAIN.fullmatch(cell) or _PLAIN.fullmatch(numeral(cell)[0]))


def is_error(cell: str) -> bool:
    """Return whether the cell is a spreadsheet's error value, such as #DIV/0!."""
    return bool(_ERROR.fullmatch(cell))


def is_label(cell: str) -> bool:
    """Return whether the cell can name a row."""
    return cell.lower() not in _MISSING and not looks_numeric(cell) and not is_error(cell)


def is_failed_number(cell: str) -> bool:
    """Return whether the cell stands for a number but is none, as n/a, 1.5x or 'about 2' do."""
    if not cell or looks_numeric(cell):
        return False
    if is_error(cell) or plain_numeral(cell).lower() in _MISSING | _NO_VALUE:
        return True
    if _YEAR_AND_WORDS.match(cell):
        return False
    has_decimals = len(cell.split()) <= 2 and _DECIMALS.search(cell)
    return bool(_STARTS_WITH_DIGITS.match(cell) or _HEDGED.match(cell) or has_decimals)


def are_failed_numbers(cells: list[str]) -> bool:
    """Return whether a row holds only failed numbers. Several like 1st or 0-17 make a header."""
    labels = [cell for cell in cells if is_label(cell) and not _HEDGED.match(cell)]
    if len(cells) > 1 and not all(map(_DECIMALS.search, labels)):
        return False
    return all(map(is_failed_number, cells))


def is_name(cell: str) -> bool:
    """Return whether the cell is evidence of a named vertex. Codes such as 3M and AB1.2 are."""
    return is_label(cell) and (not is_failed_number(cell) or bool(_CODE.fullmatch(cell)))
