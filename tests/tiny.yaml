# A study of seconds that passes through every rule.
title: A <b>tiny</b> study
headline: [builtin]
experiments:
  builtin: {system: fast_ou, m: 8, paths: 40, seeds: 2, t: 0.2}
  own: {system: own.yaml, m: 8, paths: 40, seeds: 1, t: 0.2, fused: true, sweep: {rate: [1, 2]}}
  long: {system: fast_ou, starts: [0.5], paths: 2, seeds: 1, t: 5, variation: {intervals: 20, paths: [2, 100]}}
data:
  record: {files: record.csv, drift: x, diffusion: 1}
figures:
  first:
    title: The built-in system
    caption: "A caption with *stars*, `ticks` and $(touch pwned) {braces}."
    panels: {experiment: builtin, estimator: paper}
claims:
  holds: {claim: A is within 100%, checks: {experiment: builtin, parameter: A, at_most: 1}}
  fails: {claim: "=the QVP is right", checks: {experiment: long, where: {paths: 2}, at_most: 0.1}}
  open: {claim: more paths help, checks: {experiment: long, where: {paths: 100}, at_most: 0.1}}
