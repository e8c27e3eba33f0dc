# The study of Krumscheid, Pavliotis and Kalliadasis (2013). Every key is explained in docs/config.md.
# yaml-language-server: $schema=workflow/schemas/config.schema.json

title: Drift and diffusion estimation for multiscale diffusions, replicated
introduction: >-
  A replication of S. Krumscheid, G. A. Pavliotis and S. Kalliadasis, "Semi-Parametric Drift and Diffusion Estimation
  for Multiscale Diffusions" (2013). The model is the Itô equation dX = f(X) dt + √g(X) dW. "paper" is the paper's
  Algorithm 1, and "auto" adds weights, a gap and a window chosen from the data. The paper does not say where its
  starts lie; here they fill [-2, 2] unless a table says otherwise. Bands and bars are 95% intervals.

size: paper               # or quick: the first tenth of each experiment's seeds
keep_trajectories: false  # true keeps every trajectory file: about 270 GB at the paper's size
device: cpu               # cuda simulates and reduces on a GPU
fused: false              # true reduces while simulating, and writes no trajectory files

# Unless an experiment says otherwise: 150 even starts in [-2, 2] (12 x 12 in two dimensions), 10 seeds of 500 paths
# from each, t = 1, dt = 0.001 in one step, and the parameters of the system's file (`coarsefit systems`).
experiments:
  # The paper's experiments, at its settings. Those whose trajectory files would be largest are `fused`.
  ou_starts: &repeated_runs
    system: ou
    starts: "-2:2:257"
    paths: 2000
    repeats: 1
    t: 0.5
    times: [0.1, 0.5]
    batches: 8
    subsets: {m: [3, 5, 9, 17, 33, 65, 129, 257], paths: [500, 2000], t: [0.1, 0.5]}
    estimators: {paper: {}}
    fused: true
  landau_stuart_starts: {<<: *repeated_runs, system: landau_stuart}
  fast_ou_long:
    system: fast_ou
    starts: [0.5]
    paths: 1
    seeds: 1
    t: 5000
    subsample: [1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 200, 250, 300, 400, 500, 750, 1000]
  fast_ou: {system: fast_ou}
  qvp_single_scale: &long_paths
    label: (a) single-scale
    system:  # the limit of fast_ou_landau_stuart, whose g is twice that of the built-in landau_stuart
      name: landau_stuart_limit
      parameters: {A: 1, B: 2, sigma_a: 0.81, sigma_b: 0.49}
      slow: {x: {drift: "A*x - B*x^3", noise: {W: "sqrt(2*(sigma_a + sigma_b*x^2))"}}}
      coarse: {diffusion: {sigma_a: {term: "2", truth: sigma_a}, sigma_b: {term: "2*x^2", truth: sigma_b}}}
    starts: [0.5]
    paths: 100
    t: 1000
    variation: {intervals: 1000, paths: [1, 10, 100, 1000]}
    fused: true
  qvp_multiscale: {<<: *long_paths, label: (b) multiscale, system: fast_ou_landau_stuart}
  fast_ou_landau_stuart: {system: fast_ou_landau_stuart}
  potential_1d: {system: potential_1d}
  potential_2d: {system: potential_2d, fused: true}
  taylor_green: {system: taylor_green, label: h = 0.001, fused: true}
  taylor_green_fine: {system: taylor_green, label: h = 0.0001, substeps: 10, fused: true}
  burgers: {system: burgers, label: h = 0.001}
  # RK4 takes steps of 0.02 in the Lorenz flow's own time.
  lorenz_additive: {system: lorenz_additive, label: ε = 0.1, t: 2, substeps: 5, fused: true}
  lorenz_additive_small_eps:
    {system: lorenz_additive, label: ε = 0.0316, parameters: {eps: 10^-1.5}, t: 2, substeps: 50, fused: true}
  lorenz_multiplicative: {system: lorenz_multiplicative, substeps: 50, fused: true}
  one_start:  # the drift is given, as the paper's derivation assumes
    system: ou
    starts: [0.5]
    paths: 10
    seeds: 2
    repeats: 500
    times: [1]
    known_drift: "-0.5*x"
    estimators: {paper: {}}

  # The same size with steps fine enough not to matter. These and all below write no trajectories.
  ou: {system: ou, seeds: 5, paths: 1000, fused: true}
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
    <<: *long_paths
    label: multiscale
    system: fast_ou_landau_stuart
    paths: 10
    seeds: 1
    fused: true
    variation: {intervals: 1000, paths: [10]}
    sweep: {intervals: [3, 30, 1000, 30000]}

  # 400 small runs each.
  coverage_ou: &small_runs
    {label: ou, system: ou, m: 16, paths: 200, batches: 8, seeds: 4, repeats: 100, fused: true}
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
    {system: ou, scheme: second-order, m: 30, dt: 0.005, t: 0.5, paths: 5000, seeds: 4, fused: true, estimators: {auto: {}}}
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
  fast_ou_landau_stuart_many: &many {system: fast_ou_landau_stuart, paths: 5000, fused: true, estimators: {paper: {}}}
  burgers_many: {<<: *many, system: burgers, seeds: 120}
  lorenz_multiplicative_many: {<<: *many, system: lorenz_multiplicative, substeps: 50, seeds: 20}
  landau_stuart_far:
    <<: *repeated_runs
    system: landau_stuart
    starts: "-2:2:16385"
    seeds: 20
    t: 0.1
    times: [0.1]
    batches: 2
    subsets: {m: [5, 17, 65, 257, 2049, 16385]}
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
  fig01_ou:
    title: "Figure 1: error against the number of starts"
    caption: &error_caption Solid lines are the root mean square over repeated runs, dotted lines the first run alone.
    panels: &against_m {experiment: ou_starts, x: m, y: rms_error, one_run: true, split: parameter, log: xy}
  fig02_landau_stuart:
    title: "Figure 2: error against the number of starts"
    caption: *error_caption
    panels: {<<: *against_m, experiment: landau_stuart_starts}
  landau_stuart_floor:
    title: "Figure 2, carried on: the floor"
    caption: >-
      Root mean square over repeated runs, at N = 2000 and nh = 0.1. The error levels off once sampling noise has fallen
      below the bias of the Euler steps.
    panels: {experiment: landau_stuart_far, x: m, y: rms_error, split: parameter, log: xy}
  one_start:
    title: "Section 2.3: the distribution of the estimate from one start"
    caption: Ten paths a run, with the drift given. The dashed line is the density of χ²/N.
    panels: {experiment: one_start, y: chi_square, x: step, x_label: estimate / true value}
  fig03_fast_ou:
    title: "Figure 3: the classical estimators and the paper's"
    caption: (a) One long path, subsampled. (b) An ensemble, against the final time. True values are dashed.
    panels:
      - {title: MLE and QVP, experiment: fast_ou_long, x_label: "subsampling δh"}
      - {title: the paper's estimator, experiment: fast_ou, estimator: paper}
  fig04_fast_ou_landau_stuart:
    title: "Figure 4: estimates against the final time"
    caption: &dashed True values are dashed.
    panels: {experiment: fast_ou_landau_stuart, estimator: paper}
  qvp:
    title: "Table 1 as a figure: the QVP against the number of paths"
    caption: Σ(Δx)² is matched to ∫g over intervals of length 1 by non-negative least squares. True values are dashed.
    panels: {experiment: [qvp_multiscale, qvp_single_scale], x: paths, log: x, split: parameter}
  qvp_intervals:
    title: "Table 1b against the number of intervals"
    caption: Ten paths. With few intervals the split between σa and σb is loose; one rises as the other falls.
    panels: {experiment: qvp_intervals, x: intervals, log: x, split: parameter, show_truth: false}
  fig05_potential_1d:
    title: "Figure 5: estimates against the final time"
    caption: *dashed
    panels: {experiment: potential_1d, estimator: paper, log: y}
  potential_1d_range:
    title: "The range of the starts: why Figure 5 stays off"
    caption: >-
      With a step ten times finer, the error at t = 1 still depends on where the starts lie. A gap (auto) removes the
      first slide into a small well. What remains far out shrinks with ε: there the slope is not small beside the wells'.
    panels: {experiment: [potential_1d_narrow, potential_1d_fine, potential_1d_wide], x: starts, y: error, split: parameter}
  fig06_potential_2d:
    title: "Figure 6: estimates against the final time"
    caption: *dashed
    panels:
      - {title: drift, experiment: potential_2d, estimator: paper, parameter: [A_11, A_12, A_21, A_22]}
      - {title: diffusion, experiment: potential_2d, estimator: paper, parameter: [Sigma_11, Sigma_22]}
  fig07_taylor_green:
    title: "Figure 7: eddy diffusivity against the final time"
    caption: The dashed line is the solution of the cell problem.
    panels: {experiment: [taylor_green, taylor_green_fine], estimator: paper, parameter: [D_11, D_22], split: experiment}
  fig08_burgers:
    title: "Figure 8: estimates against the final time"
    caption: True values are dashed. Negative estimates cannot be drawn on this scale.
    panels: {experiment: burgers, estimator: paper, log: y}
  burgers_step:
    title: "The step and the weights: why σa is off in Figure 8"
    caption: >-
      Euler steps inflate the variance of the stiff mode. A finer step removes that bias, and weights (auto) remove most
      of the noise.
    panels: {experiment: [burgers, burgers_fine], parameter: [sigma_a, sigma_b], x: experiment, y: error, split: parameter}
  fig09_lorenz_additive:
    title: "Figure 9: estimates against the final time"
    caption: True values are dashed; that of σ is from the Green-Kubo formula.
    panels: {experiment: [lorenz_additive, lorenz_additive_small_eps], estimator: paper, split: parameter}
  fig10_lorenz_multiplicative:
    title: "Figure 10: estimates against the final time"
    caption: *dashed
    panels:
      - {title: drift, experiment: lorenz_multiplicative, estimator: paper, parameter: [A, B, C]}
      - {title: diffusion, experiment: lorenz_multiplicative, estimator: paper, parameter: [sigma_a, sigma_b, sigma_c]}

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

# Where the paper gives no number (`ours`), "accurate" and "settles" mean within 5% over the second half of the run,
# and "about" and "near" mean within a factor of 2.
claims:
  C01:
    claim: "Fig. 1: the relative error of σ is under 0.05 even for few starts"
    paper: under 0.05
    figures: fig01_ou
    checks: {experiment: ou_starts, parameter: sigma, at_most: 0.05}
  C02:
    claim: "Fig. 1: errors fall as m, n and N grow"
    figures: fig01_ou
    checks:
      - &falls
        test: ratio
        experiment: ou_starts
        where: {m: 257, paths: 2000, t: 0.5}
        against: {where: {m: 3}}
        at_most: 1
        ours: true
      - {<<: *falls, parameter: A, against: {where: {t: 0.1}}}
      - {<<: *falls, parameter: A, against: {where: {paths: 500}}}
  C03:
    claim: "Fig. 2: errors fall with m, then level off"
    note: >-
      Eight times the starts cut pure sampling error to 0.35; a level stretch must keep at least twice that.
      The floor is the Euler step's bias. That of A and B shows only with far more starts than the paper's.
    figures: [fig02_landau_stuart, landau_stuart_floor]
    checks:
      - {<<: *falls, experiment: landau_stuart_starts}
      - {test: ratio, experiment: landau_stuart_far, where: {m: 16385}, against: {where: {m: 2049}}, at_least: 0.7, ours: true}
  C04:
    claim: "Fig. 3a: the best subsampling is near δh = 0.25, and about 10% off"
    paper: δh ≈ 0.25, 10%
    figures: fig03_fast_ou
    checks: {test: best_subsampling, experiment: fast_ou_long, near: 0.25, at_least: 0.05, at_most: 0.2, ours: true}
  C05:
    claim: "Fig. 3b: A is within 1% for t ≥ 0.25, and σ settles on its true value"
    paper: A within 1%
    figures: fig03_fast_ou
    checks:
      - {experiment: fast_ou, parameter: A, t_from: 0.25, at_most: 0.01}
      - &settles {experiment: fast_ou, parameter: sigma, t_from: 0.5, at_most: 0.05, ours: true}
  C06:
    claim: "Table 1a: the QVP is accurate on single-scale data"
    paper: σa = 0.806, σb = 0.500
    figures: qvp
    checks: &table_row
      {experiment: qvp_single_scale, where: {paths: 1000}, target: {sigma_a: 0.806024, sigma_b: 0.500243}, at_most: 0.05, ours: true}
  C07a:
    claim: "Table 1b: the QVP is far off on multiscale data"
    paper: 95% off
    figures: qvp
    checks: {experiment: qvp_multiscale, where: {paths: 1000}, at_least: 0.5, ours: true}
  C07b:
    claim: "Table 1b: the QVP gives these values"
    paper: σa = 0.0404, σb = 0.0267
    note: The split between σa and σb depends on the intervals, and the paper does not state them.
    figures: [qvp, qvp_intervals]
    checks: {<<: *table_row, experiment: qvp_multiscale, target: {sigma_a: 0.040363, sigma_b: 0.026727}}
  C08:
    claim: "Fig. 4: all four estimates settle on their true values"
    note: The paper's own size cannot tell, so this has more paths.
    figures: [fig04_fast_ou_landau_stuart, more_paths]
    checks: {<<: *settles, experiment: fast_ou_landau_stuart_many, parameter: []}
  C09:
    claim: "Fig. 5: both estimates approach their true values"
    note: The error depends on the range of the starts, which the paper does not give.
    figures: [fig05_potential_1d, potential_1d_range]
    checks: {experiment: potential_1d, at_most: 0.05, ours: true}
  C10:
    claim: "Fig. 6: A approaches its true value, and Σ is within 2% for t ≥ 0.75"
    paper: Σ within 2%
    figures: fig06_potential_2d
    checks:
      - {experiment: potential_2d, parameter: [A_11, A_12, A_21, A_22], at_most: 0.05, ours: true}
      - {experiment: potential_2d, parameter: [Sigma_11, Sigma_22], t_from: 0.75, at_most: 0.02}
  C11:
    claim: "Fig. 7a: D is within 7% for t ≥ 0.5"
    paper: within 7% of 0.342
    note: The error is the Euler step's, as panel (b) shows.
    figures: fig07_taylor_green
    checks: {experiment: taylor_green, parameter: [D_11, D_22], t_from: 0.5, at_most: 0.07}
  C12:
    claim: "Fig. 7b: the smaller step removes most of that error, and the off-diagonal entries vanish"
    figures: fig07_taylor_green
    checks:
      - test: ratio
        experiment: taylor_green_fine
        parameter: [D_11, D_22]
        against: {experiment: taylor_green}
        at_most: 0.5
        ours: true
      - {<<: *settles, experiment: taylor_green_fine, parameter: D_12, relative_to: D_11}
  C13:
    claim: "Fig. 8: A, B and σb are accurate, and σa fluctuates about its true value"
    note: σa is biased by Euler steps on the stiff mode. The paper's own size cannot tell, so this has more paths.
    figures: [fig08_burgers, burgers_step, more_paths]
    checks:
      - {<<: *settles, experiment: burgers_many, parameter: [A, B, sigma_b]}
      - {<<: *settles, experiment: burgers_many, parameter: sigma_a, at_most: 0.2}
  C14:
    claim: "Fig. 9: the values at t = 2, in agreement with other methods"
    paper: A = 0.984, σ = 0.121, A = 0.998, σ = 0.124
    note: At ε = 0.1 and then 0.0316. Others found σ = 0.126 ± 0.003 and 0.13 ± 0.01.
    figures: fig09_lorenz_additive
    checks:
      - {experiment: lorenz_additive, target: {A: 0.984, sigma: 0.121}, at_most: 0.05, ours: true}
      - {experiment: lorenz_additive_small_eps, target: {A: 0.998, sigma: 0.124}, at_most: 0.05, ours: true}
  C15:
    claim: "Fig. 10: all six estimates settle, with C near 0"
    note: The paper's own size cannot tell, so this has more paths.
    figures: [fig10_lorenz_multiplicative, more_paths]
    checks:
      - {<<: *settles, experiment: lorenz_multiplicative_many, parameter: [A, B, sigma_a, sigma_b, sigma_c]}
      - {<<: *settles, experiment: lorenz_multiplicative_many, parameter: C, relative_to: A}
  C16:
    claim: "§2.3: for constant g and one start, the estimate is distributed as θχ²/N, with N degrees of freedom"
    figures: one_start
    checks: {test: chi_square, experiment: one_start, at_least: 0.01, ours: true}
