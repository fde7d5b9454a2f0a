"""Cells in which a spreadsheet left an error, or no result, in place of a value."""

import re

UNSAVED = "#UNSAVED!"  # Stands for a formula whose result the workbook does not hold.

_NAMES = (
    "REF|VALUE|DIV/0|NAME|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|ERROR|UNSAVED"
    "|BEZUG|WERT|ZAHL|VALEUR|NOM|NOMBRE|VALOR|VALORE|RIF|NOME|VERW|WAARDE|NAAM|ССЫЛКА|ЗНАЧ|ИМЯ"
)
# As a whole cell, in English and in the commonest translations.
ERROR_VALUE = re.compile(
    rf"(?:#(?:N/[ABD]|NV|Н/Д|GETTING_DATA|[¡¿]?(?:{_NAMES}) ?[!?])|Err:\d{{3}})(?![^\s,;|])"
)


def describe_broken(line: int, column: int, cell: str) -> str:
    """What is wrong with the cell, named as a spreadsheet names it."""
    from openpyxl.utils import get_column_letter

    name = f"cell {get_column_letter(column + 1)}{line}"
    if cell == UNSAVED:
        return f"{name} is a formula with no saved result; open and save the file in a spreadsheet"
    return f"{name} holds the error {cell}; correct it, or delete the row"
