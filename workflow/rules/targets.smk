# Names to ask for. A rule of the user's keeps its own name.

FILES = {"table1": expand("tables/table1.{kind}", kind=["csv", "md", "tex"])} if study.variations else {}
for figure in filter(None, (re.fullmatch(r"(fig\d+)_.*", name) for name in study.figures)):
    FILES.setdefault(figure[1], []).extend(f"figures/{figure[0]}.{kind}" for kind in ("png", "pdf"))
TARGETS = {name: lambda wildcards, files=files: with_users_files(files) for name, files in FILES.items()}
TARGETS |= dict.fromkeys(["paper", "everything"], ["results/report/index.html", published])
WHOLE_TARGETS = [] if rules.has("everything") else ["everything"]

for name, files in TARGETS.items():
    if not rules.has(name):

        rule:
            name:
                name
            input:
                files,
            localrule: True
