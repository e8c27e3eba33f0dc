"""Table 1, as CSV, Markdown and LaTeX. A row that needs more paths than were run stays blank."""

import re

from coarsefit.files import write
from coarsefit.model.symbols import latex
from coarsefit.study.job import Job
from coarsefit.study.passages import markdown_table
from coarsefit.study.rows import read_csv, write_csv


def run(job: Job) -> None:
    table: dict[tuple[str, str], dict[str, object]] = {}
    parameters: dict[str, None] = {}
    for row in (row for path in job.inputs for row in read_csv(path)):
        setting = job.spec["labels"][row["experiment"]]
        entry = table.setdefault((setting, row["paths"]), {"setting": setting, "N": row["paths"]})
        entry[row["parameter"]] = float(row["value"]) if row["value"] else None
        entry[f"{row['parameter']}_stderr"] = float(row["stderr"]) if row["stderr"] else None
        parameters[row["parameter"]] = None
    as_csv, markdown, tex = job.outputs
    write_csv(as_csv, ["setting", "N", *parameters, *(f"{name}_stderr" for name in parameters)], table.values())
    body = [
        [*key, *("" if entry.get(name) is None else f"{entry[name]:.6f}" for name in parameters)]
        for key, entry in table.items()
    ]
    head = [_markdown(cell) for cell in ("setting", "N", *parameters)]
    write(markdown, markdown_table(head, ([_markdown(row[0]), *row[1:]] for row in body)))
    lines = [["setting", "$N$", *(latex(name, hat=True) or _tex(name) for name in parameters)]]
    lines += [[_tex(row[0]), *row[1:]] for row in body]
    first, *rest = (" & ".join(cells) + r" \\" for cells in lines)
    opening = rf"\begin{{tabular}}{{lr{'c' * len(parameters)}}}"
    write(tex, "\n".join([opening, r"\toprule", first, r"\midrule", *rest, r"\bottomrule", r"\end{tabular}", ""]))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&]", r"\\\g<0>", " ".join(text.split()))


def _tex(text: str) -> str:
    return re.sub(r"[\\{}$&#^_%~]", lambda match: rf"\symbol{{{ord(match[0])}}}", text)
