# Studies that go beyond the paper's config.yaml, and explain where it fails. The target `everything` builds them.
# yaml-language-server: $schema=workflow/schemas/config.schema.json

experiments:
  # The paper's size, with steps fine enough not to matter. Nothing in this file writes trajectories.
  ou: {system: ou, substeps: 1, seeds: 5, paths: 1000, fused: true}
  landau_stuart_fine: &fine {system: landau_stuart, substeps: 4, seeds: 5, paths: 1000, fused: true}
  fast_ou_landau_stuart_fine: {<<: *fine, label: ε = 0.1, system: fast_ou_landau_stuart}
  fast_ou_landau_stuart_small_eps:
    {<<: *fine, label: ε = 0.05, system: fast_ou_landau_stuart, parameters: {eps: 0.05}, substeps: 8}
  potential_1d_fine: {<<: *fine, system: potential_1d, substeps: 10, sweep: {starts: "-2:2:150"}}
  potential_2d_fine: {<<: *fine, system: potential_2d, substeps: 10}
  burgers_fine: {<<: *fine, system: burgers, label: h = 0.0001, substeps: 10}
  potential_1d_narrow: {<<: *fine, system: potential_1d, substeps: 10, sweep: {starts: "-1:1:150"}}
  potential_1d_wide: {<<: *fine, system: potential_1d, substeps: 10, sweep: {starts: "-4:4:150"}}
  qvp_intervals:
    label: multiscale
    system: fast_ou_landau_stuart
    substeps: 1
    starts: [0.5]
    paths: 10
    seeds: 1
    t: 1000
    fused: true
    variation: {intervals: 1000, paths: [10]}
    sweep: {intervals: [3, 30, 1000, 30000]}

  # 400 small runs each.
  coverage_ou: &small_runs
    {label: ou, system: ou, substeps: 1, m: 16, paths: 200, batches: 8, seeds: 4, repeats: 100, fused: true}
  coverage_landau_stuart: {<<: *small_runs, label: landau_stuart, system: landau_stuart, substeps: 4}
  coverage_fast_ou: {<<: *small_runs, label: "fast_ou, ε = 0.03", system: fast_ou, parameters: {eps: 0.03}, substeps: 4}

  # Two steps at each ε, so that the step's bias can be taken out.
  eps_fast_ou: &eps_sweep
    label: fast_ou
    system: fast_ou
    m: 30
    paths: 3000
    seeds: 1
    fused: true
    order_in: eps
    sweep: {eps: [0.4, 0.28, 0.2, 0.14, 0.1], substeps: [1, 4]}
  eps_potential_1d:
    <<: *eps_sweep
    label: potential_1d
    system: potential_1d
    paths: 2000
    sweep:
      - {eps: 0.14, substeps: [2, 8]}
      - {eps: 0.1, substeps: [4, 16]}
      - {eps: 0.07, substeps: [8, 32]}
      - {eps: 0.05, substeps: [16, 64]}

  starts:
    <<: *small_runs
    label: fast_ou_landau_stuart
    system: fast_ou_landau_stuart
    paths: 256
    seeds: 1
    repeats: 32
    sweep:
      - {starts: ["-0.5:0.5:16", "-1:1:16", "-2:2:16", "-3:3:16"], spacing: [even, chebyshev]}
      - {spacing: stationary}

  sampling_landau_stuart: &sampling
    <<: *small_runs
    label: fast_ou_landau_stuart
    system: fast_ou_landau_stuart
    m: 8
    seeds: 1
    repeats: 24
    estimators: {auto: {}}
    sweep: {sampling: [plain, antithetic, sobol], paths: [128, 1024]}
  sampling_potential_1d: {<<: *sampling, label: potential_1d, system: potential_1d}

  # The limit ε = 0. Each ε has two steps, in proportion to ε², and the paths are set by the standard error.
  limit_ou: &small_step
    {system: ou, scheme: second-order, substeps: 1, m: 30, dt: 0.005, t: 0.5, paths: 5000, seeds: 4, fused: true,
     estimators: {auto: {}}}
  limit_landau_stuart: {<<: *small_step, system: landau_stuart, dt: 0.0005, t: 0.25, paths: 10000}
  limit_fast_ou: &limit
    <<: *small_step
    system: fast_ou
    dt: 0.0025
    extrapolate: eps
    sweep:
      - {eps: 0.1, substeps: [2, 6]}
      - {eps: 0.07, substeps: [4, 12]}
      - {eps: 0.05, substeps: [8, 24]}
      - {eps: 0.035, substeps: [16, 48]}
  limit_fast_ou_landau_stuart: {<<: *limit, system: fast_ou_landau_stuart, t: 0.25, paths: 15000}
  limit_potential_1d: {<<: *limit, system: potential_1d}
  limit_potential_2d: {<<: *limit, system: potential_2d, m: 6, paths: 2500}
  limit_taylor_green: {<<: *limit, system: taylor_green, m: 6, paths: 2000}
  limit_burgers: {<<: *limit, system: burgers, t: 0.25}
  limit_lorenz_additive: &lorenz_limit
    <<: *limit
    system: lorenz_additive
    scheme: rk4
    t: 0.25
    paths: 2000
    sweep:
      - {eps: 0.1, substeps: [7, 14]}
      - {eps: 0.07, substeps: [14, 28]}
      - {eps: 0.05, substeps: [28, 56]}
      - {eps: 0.035, substeps: [56, 112]}
  limit_lorenz_multiplicative: {<<: *lorenz_limit, system: lorenz_multiplicative, paths: 15000}

  # The paper's settings with more paths or starts, for claims that its own size leaves undecided. Seeds
  # are added until a claim is decided, whichever way.
  fast_ou_landau_stuart_many: &many
    {system: fast_ou_landau_stuart, substeps: 1, paths: 5000, fused: true, estimators: {paper: {}}}
  burgers_many: {<<: *many, system: burgers, seeds: 120}
  lorenz_multiplicative_many: {<<: *many, system: lorenz_multiplicative, substeps: 50, seeds: 20}
  landau_stuart_far:
    system: landau_stuart
    substeps: 1
    starts: "-2:2:16385"
    paths: 2000
    seeds: 20
    repeats: 1
    t: 0.1
    times: [0.1]
    batches: 2
    subsets: {m: [5, 17, 65, 257, 2049, 16385]}
    estimators: {paper: {}}
    fused: true

limits:
  - limit_ou
  - limit_landau_stuart
  - limit_fast_ou
  - limit_fast_ou_landau_stuart
  - limit_potential_1d
  - limit_potential_2d
  - limit_taylor_green
  - limit_burgers
  - limit_lorenz_additive
  - limit_lorenz_multiplicative

headline: &all_systems
  - ou
  - landau_stuart_fine
  - fast_ou
  - fast_ou_landau_stuart_fine
  - potential_1d_fine
  - potential_2d_fine
  - taylor_green_fine
  - burgers_fine
  - lorenz_additive_small_eps
  - lorenz_multiplicative

figures:
  landau_stuart_floor:
    title: "Figure 2, carried on: the floor"
    caption: >-
      Root mean square over repeated runs, at N = 2000 and nh = 0.1. The error levels off once sampling noise has fallen
      below the bias of the Euler steps.
    panels: {experiment: landau_stuart_far, x: m, y: rms_error, split: parameter, log: xy}
  qvp_intervals:
    title: "Table 1b against the number of intervals"
    caption: Ten paths. With few intervals the split between σa and σb is loose; one rises as the other falls.
    panels: {experiment: qvp_intervals, x: intervals, log: x, split: parameter, show_truth: false}
  potential_1d_range:
    title: "The range of the starts: why Figure 5 stays off"
    caption: >-
      With a step ten times finer, the error at t = 1 still depends on where the starts lie. A gap (auto) removes the
      first slide into a small well. What remains far out shrinks with ε: there the slope is not small beside the wells'.
    panels: {experiment: [potential_1d_narrow, potential_1d_fine, potential_1d_wide], x: starts, y: error, split: parameter}
  burgers_step:
    title: "The step and the weights: why σa is off in Figure 8"
    caption: >-
      Euler steps inflate the variance of the stiff mode. A finer step removes that bias, and weights (auto) remove most
      of the noise.
    panels: {experiment: [burgers, burgers_fine], parameter: [sigma_a, sigma_b], x: experiment, y: error, split: parameter}

  auto_beside_paper:
    section: The automatic estimator beside the paper's
    title: Errors on all ten systems
    caption: >-
      Both estimators see the same paths, with steps fine enough not to matter, and auto has the same defaults throughout.
      Where the true value is zero the error is absolute.
    columns: 3
    panels: {experiment: *all_systems, x: parameter, y: error, split: system}
  coverage:
    section: Coverage of the intervals
    title: How often the 95% interval holds the true value
    caption: Small runs, with auto choosing its window anew in each. Bars show the chance variation of a count this size.
    columns: 3
    panels:
      {experiment: [coverage_ou, coverage_landau_stuart, coverage_fast_ou], x: parameter, y: coverage, split: experiment}
  bias_against_eps:
    section: Bias against ε
    title: The bias that scale separation leaves
    caption: >-
      Filled marks are the bias carried to a step of zero from two steps, and lines the fitted power of ε. Open marks are
      the finer step's own share.
    panels:
      - &bias {experiment: eps_fast_ou, parameter: sigma, x: eps, y: bias, log: xy, split: [experiment, parameter]}
      - {<<: *bias, experiment: eps_potential_1d, parameter: []}
  landau_stuart_eps:
    section: Bias against ε
    title: Errors on fast_ou_landau_stuart at two values of ε
    panels:
      {experiment: [fast_ou_landau_stuart_fine, fast_ou_landau_stuart_small_eps], x: parameter, y: error, split: experiment}
  limits:
    section: The limit ε → 0
    title: Errors against ε, and at ε = 0
    caption: >-
      auto at the finer of two steps. The point at 0 is carried there, and to a step of zero, without the true values.
      Where the true value is zero the error is absolute.
    panels:
      experiment: [limit_fast_ou, limit_fast_ou_landau_stuart, limit_potential_1d, limit_potential_2d, limit_taylor_green,
        limit_burgers, limit_lorenz_additive, limit_lorenz_multiplicative]
      x: eps
      y: error
      split: system
  single_scale_limits:
    section: The limit ε → 0
    title: The two systems that have no ε, with second-order steps
    panels: {experiment: [limit_ou, limit_landau_stuart], x: parameter, y: error, split: system}
  more_paths:
    section: More paths for the paper's estimator
    title: Figures 4, 8 and 10 with more paths
    caption: The error over the second half of the run.
    panels:
      {experiment: [fast_ou_landau_stuart_many, burgers_many, lorenz_multiplicative_many], y: error, t_from: 0.5, split: system}
  where_to_start:
    section: Where to put the starts
    title: Error against the range and spacing of the starts, at equal cost
    caption: Root mean square over repeated runs of auto on fast_ou_landau_stuart. Stationary starts have no range.
    panels: {experiment: starts, estimator: auto, x: starts, y: rms_error, log: y, split: parameter}
  sampling:
    section: Fewer paths for the same error
    title: Error against cost for three ways of sampling
    caption: >-
      The standard deviation over repeated runs of auto, relative to their mean. No sampling changes the bias.
      Antithetic paths help the drift of a smooth system; they do nothing for a constant term of g, or in a rough potential.
    panels:
      experiment: [sampling_landau_stuart, sampling_potential_1d]
      x: cost
      y: spread
      log: xy
      split: [experiment, parameter]
