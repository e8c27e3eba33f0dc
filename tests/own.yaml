# One system as a file, a function and a command, beside data that a rule makes. PYTHON is filled in by the test.
rules: own.smk
experiments:
  by_file: {system: fast_ou, label: '$\varepsilon$ small & 50%', <<: &run {starts: "-2:2:4", paths: 100, seeds: 2, t: 0.3, dt: 0.002}}
  by_function:
    <<: *run
    simulator:
      function: "burst.py:burst"
      inputs: force.txt
      threads: 2
      resources: {runtime: 7}
      coarse: {drift: {A: {term: x, truth: -0.5}}, diffusion: {sigma: {term: 2, truth: 0.5}}}
  by-command:
    <<: [&terms {drift: "A = x", diffusion: "sigma = 2"}, *run]
    seeds: 1
    simulator: {command: [PYTHON, program.py, "{start}", "{paths}", "{t}", "{samples}", "{seed}", "{output}"]}
data:
  long: {<<: *terms, files: made/long.h5, passage: "0:1"}
figures:
  curves:
    title: Curves
    width: 8.6cm
    columns: 1
    panels:
      - {experiment: [by_file, by_function, long], y: free_energy, estimator: [auto, histogram], x_label: '$x$ ($\mu$m)'}
      - {experiment: [by-command, long], y: f, estimator: auto, truth: "-x/2"}
      - {experiment: [by_file, long], x: experiment, parameter: A}
tables:
  main: {experiment: [by_file, by_function, by-command, long], estimator: [auto, counted]}
macros:
  slope: {experiment: long, parameter: A}
