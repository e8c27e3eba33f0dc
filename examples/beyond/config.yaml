# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
title: Six systems beyond the paper
introduction: >-
  Each system is a page of YAML with a true coarse model that owes nothing to the estimator: a formula from the theory
  of homogenisation or, for Lorenz 96, the fast dynamics run with the slow variables frozen. The model is the Itô equation
  dX = f(X) dt + √g(X) dW. "auto" has its defaults throughout. Bars are 95% intervals.
fused: true
sigmas: 3

# The numbers of paths are set for standard errors of about 1%.
experiments:
  lorenz96:
    {system: lorenz96.yaml, starts: "-4:10:16:scattered", paths: 64, t: 0.25, dt: 0.0025, theory: true}
  kac_zwanzig: {system: kac_zwanzig.yaml, m: 5, paths: 400, t: 0.5, dt: 0.005}
  burgers32: &modes {system: burgers32.yaml, label: 32 modes, m: 15, paths: 1600, t: 0.25, dt: 0.0025}
  burgers3: {<<: *modes, system: burgers, label: 3 modes, scheme: second-order, substeps: 13}
  kuramoto_sivashinsky: {<<: *modes, system: kuramoto_sivashinsky.yaml, label: "", starts: "-4:4:15", dt: 0.001}
  chaotic_map: {system: chaotic_map.yaml, m: 30, paths: 1000, t: 0.5, dt: 0.0025}
  small_mass: &mass {system: small_mass.yaml, label: ε = 0.025, m: 30, paths: 3000, t: 0.5, dt: 0.0025}
  larger_mass: {<<: *mass, label: ε = 0.05, parameters: {eps: 0.05}}

headline: [lorenz96, kac_zwanzig, burgers32, kuramoto_sivashinsky, chaotic_map, small_mass]

figures:
  lorenz96:
    title: One closure for 40 variables
    caption: Against the frozen fast dynamics. The noise is of order ε², and vanishes in the limit.
    panels: &errors {experiment: lorenz96, x: parameter, y: error}
  kac_zwanzig:
    title: Friction and noise from a bath that has neither
    caption: Against the Langevin equation, whose friction is the integral of the bath's memory kernel.
    panels: {<<: *errors, experiment: kac_zwanzig}
  burgers:
    title: 32 modes against the paper's three
    caption: >-
      auto's estimates, with each truncation's own amplitude equation dashed. The further modes add 12% to σa and halve
      the shift of A. They leave B and σb alone.
    panels: {experiment: [burgers32, burgers3], estimator: auto, x: experiment, split: parameter}
  kuramoto_sivashinsky:
    title: The amplitude equation near onset
    caption: Against the same formulas as for Burgers, with the rates n⁴ − n².
    panels: {<<: *errors, experiment: kuramoto_sivashinsky}
  chaotic_map:
    title: Noise from a map
    caption: Against the Green-Kubo sum, which for this map has one term.
    panels: {<<: *errors, experiment: chaotic_map}
  small_mass:
    title: The drift that a gradient of friction adds
    caption: >-
      auto against the Smoluchowski-Kramers limit. Without the added drift A would be a third larger. At the larger mass
      σb is still off: far out the friction is low, and the velocity no longer relaxes quickly beside the position.
    panels: {<<: *errors, experiment: [larger_mass, small_mass], estimator: auto}

claims:
  B1:
    claim: "Lorenz 96: five shared coefficients agree with the frozen fast dynamics"
    note: >-
      The slope of the noise is only 2% of g for each unit of x. Each side knows it to about 4%, which cannot decide a bound
      of 5%; the figure shows whether it is within its error bar.
    figures: lorenz96
    checks: &close {experiment: lorenz96, estimator: auto, at_most: 0.05}
  B2:
    claim: "Kac-Zwanzig: the particle follows the Langevin equation"
    figures: kac_zwanzig
    checks: {<<: *close, experiment: kac_zwanzig}
  B3:
    claim: "Burgers: 32 modes follow their amplitude equation"
    figures: burgers
    checks: {<<: *close, experiment: burgers32}
  B4:
    claim: "Kuramoto-Sivashinsky: 32 modes follow their amplitude equation"
    figures: kuramoto_sivashinsky
    checks: {<<: *close, experiment: kuramoto_sivashinsky}
  B5:
    claim: "The logistic map acts as Stratonovich noise"
    figures: chaotic_map
    checks: {<<: *close, experiment: chaotic_map}
  B6:
    claim: "A small mass follows the Smoluchowski-Kramers limit"
    figures: small_mass
    checks: {<<: *close, experiment: small_mass}
