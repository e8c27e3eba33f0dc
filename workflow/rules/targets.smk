# Names to ask for. A rule of the user's keeps its own name.

TARGETS = dict.fromkeys(["paper", "everything"], ["results/report/index.html", published])
TARGETS |= {"table1": expand("results/tables/table1.{kind}", kind=["csv", "md", "tex"])} if study.variations else {}
for figure in filter(None, (re.fullmatch(r"(fig\d+)_.*", name) for name in study.figures)):
    TARGETS.setdefault(figure[1], []).extend(f"results/figures/{figure[0]}.{kind}" for kind in ("png", "pdf"))
WHOLE_TARGETS = [] if rules.has("everything") else ["everything"]

for name, files in TARGETS.items():
    if not rules.has(name):

        rule:
            name:
                name
            input:
                files,
            localrule: True
