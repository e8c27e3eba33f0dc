"""Table 1, as CSV, Markdown and LaTeX. A row that needs more paths than were run stays blank."""

from coarsefit.files import write
from coarsefit.io.sheet import write_csv
from coarsefit.model.symbols import latex
from coarsefit.report.markup import markdown_text, tabular, tex_text
from coarsefit.study.passages import markdown_table
from coarsefit.study.rows import read_csv


def write_variation(experiments: list[str], labels: dict[str, str], csv: str, markdown: str, tex: str) -> None:
    table: dict[tuple[str, str], dict[str, object]] = {}
    parameters: dict[str, None] = {}
    for row in (row for path in experiments for row in read_csv(path)):
        setting = labels[row["experiment"]]
        entry = table.setdefault((setting, row["paths"]), {"setting": setting, "N": row["paths"]})
        entry[row["parameter"]] = float(row["value"]) if row["value"] else None
        entry[f"{row['parameter']}_stderr"] = float(row["stderr"]) if row["stderr"] else None
        parameters[row["parameter"]] = None
    write_csv(csv, ["setting", "N", *parameters, *(f"{name}_stderr" for name in parameters)], table.values())
    body = [
        [*key, *("" if entry.get(name) is None else f"{entry[name]:.6f}" for name in parameters)]
        for key, entry in table.items()
    ]
    head = [markdown_text(cell) for cell in ("setting", "N", *parameters)]
    write(markdown, markdown_table(head, ([markdown_text(row[0]), *row[1:]] for row in body)))
    lines = [["setting", "$N$", *(latex(name, hat=True) or tex_text(name) for name in parameters)]]
    lines += [[tex_text(row[0]), *row[1:]] for row in body]
    write(tex, tabular("lr" + "c" * len(parameters), lines))
