# The study of Krumscheid, Pavliotis and Kalliadasis (2013). Every key is explained in docs/config.md.
# yaml-language-server: $schema=workflow/schemas/config.schema.json

title: Drift and diffusion estimation for multiscale diffusions, replicated
introduction: >-
  A replication of S. Krumscheid, G. A. Pavliotis and S. Kalliadasis, "Semi-Parametric Drift and Diffusion Estimation
  for Multiscale Diffusions" (2013). The model is the Itô equation dX = f(X) dt + √g(X) dW. "paper" is the paper's
  Algorithm 1, and "auto" adds weights, a gap and a window chosen from the data. The paper does not say where its
  starts lie; here they fill [-2, 2] unless a table says otherwise. Bands and bars are 95% intervals.

size: paper               # or quick: the first tenth of each experiment's seeds
keep_trajectories: false  # true keeps every trajectory file: about 150 GB at the paper's size
device: cpu               # cuda simulates and reduces on a GPU
fused: false              # true reduces while simulating, and writes no trajectory files
further: further.yaml     # finer steps, more paths and the limits, for the target `everything`

# Unless an experiment says otherwise: 150 even starts in [-2, 2] (12 x 12 in two dimensions), 10 seeds of 500 paths
# from each, t = 1, dt = 0.001, and the parameters of the system's file (`coarsefit systems`). Each states the paper's
# own step as `substeps`, even where that is too long.
experiments:
  # Those whose trajectory files would be largest are `fused`.
  ou_starts: &repeated_runs
    system: ou
    substeps: 1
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
    substeps: 1
    starts: [0.5]
    paths: 1
    seeds: 1
    t: 5000
    subsample: [1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 200, 250, 300, 400, 500, 750, 1000]
  fast_ou: {system: fast_ou, substeps: 1}
  qvp_single_scale: &long_paths
    label: (a) single-scale
    system:  # the limit of fast_ou_landau_stuart, whose g is twice that of the built-in landau_stuart
      name: landau_stuart_limit
      parameters: {A: 1, B: 2, sigma_a: 0.81, sigma_b: 0.49}
      slow: {x: {drift: "A*x - B*x^3", noise: {W: "sqrt(2*(sigma_a + sigma_b*x^2))"}}}
      coarse: {diffusion: {sigma_a: {term: "2", truth: sigma_a}, sigma_b: {term: "2*x^2", truth: sigma_b}}}
    substeps: 1
    starts: [0.5]
    paths: 100
    t: 1000
    variation: {intervals: 1000, paths: [1, 10, 100, 1000]}
    fused: true
  qvp_multiscale: {<<: *long_paths, label: (b) multiscale, system: fast_ou_landau_stuart}
  fast_ou_landau_stuart: {system: fast_ou_landau_stuart, substeps: 1}
  potential_1d: {system: potential_1d, substeps: 1}
  potential_2d: {system: potential_2d, substeps: 1, fused: true}
  taylor_green: {system: taylor_green, label: h = 0.001, substeps: 1, fused: true}
  taylor_green_fine: {system: taylor_green, label: h = 0.0001, substeps: 10, fused: true}
  burgers: {system: burgers, label: h = 0.001, substeps: 1}
  # RK4 takes steps of 0.02 in the Lorenz flow's own time.
  lorenz_additive: {system: lorenz_additive, label: ε = 0.1, t: 2, substeps: 5, fused: true}
  lorenz_additive_small_eps:
    {system: lorenz_additive, label: ε = 0.0316, parameters: {eps: 10^-1.5}, t: 2, substeps: 50, fused: true}
  lorenz_multiplicative: {system: lorenz_multiplicative, substeps: 50, fused: true}
  one_start:  # the drift is given, as the paper's derivation assumes
    system: ou
    substeps: 1
    starts: [0.5]
    paths: 10
    seeds: 2
    repeats: 500
    times: [1]
    known_drift: "-0.5*x"
    estimators: {paper: {}}

figures:
  fig01_ou:
    title: "Figure 1: error against the number of starts"
    caption: &error_caption Solid lines are the root mean square over repeated runs, dotted lines the first run alone.
    panels: &against_m {experiment: ou_starts, x: m, y: rms_error, one_run: true, split: parameter, log: xy}
  fig02_landau_stuart:
    title: "Figure 2: error against the number of starts"
    caption: *error_caption
    panels: {<<: *against_m, experiment: landau_stuart_starts}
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
  fig05_potential_1d:
    title: "Figure 5: estimates against the final time"
    caption: *dashed
    panels: {experiment: potential_1d, estimator: paper, log: y}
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

# Where the paper gives no number (`ours`), "accurate" and "settles" mean within 5% over the second half of the run,
# and "about" and "near" mean within a factor of 2. Four claims need experiments of further.yaml, and say so without them.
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
