# Names to ask for. A rule of the user's keeps its own name.

_our_targets = {name: files for name, files in named_targets().items() if not rules.has(name)}

for _target in _our_targets:

    rule:
        name:
            _target
        input:
            _our_targets[_target],
        localrule: True
