"""Writes the tables of docs/validation.md: `make validation`."""

import re

from tests.support.plans import ROOT
from tests.validation.published import SECTIONS, SHELLEY, agreeing_cells, shelley_table

PAGE = ROOT / "docs" / "validation.md"


def _table(name):
    if name == "shelley":
        header = ("Table", "Printed", "Ours", "Cells that agree")
        rows = [
            (n, f"`{cells}`", f"`{shelley_table(n)}`", f"{agreeing_cells(n)} of {len(cells.replace(' ', ''))}")
            for n, cells in SHELLEY.items()
        ]
    else:
        header = ("Value", "Printed", "From the equations", "Ours")
        rows = [(row.item, row.printed, row.recomputed, f"{row.ours:.5g}") for row in SECTIONS[name]()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * 4, *rows))


def regenerated():
    return re.sub(r"(<!-- table: (\w+) -->\n)(\|.*\n)*", lambda found: found[1] + _table(found[2]), PAGE.read_text())


if __name__ == "__main__":
    PAGE.write_text(regenerated())
