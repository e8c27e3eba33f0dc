name: fast_ou_landau_stuart
description: Landau-Stuart drift driven multiplicatively by fast Ornstein-Uhlenbeck noise
parameters: {A: 1, B: 2, sigma_a: 0.81, sigma_b: 0.49, eps: 0.1}
slow:
  # Subtracting sigma_b*x cancels the Stratonovich correction of the limit.
  x: {drift: "y*sqrt(sigma_a + sigma_b*x^2)/eps + (A - sigma_b)*x - B*x^3"}
fast:
  y:
    drift: "-y/eps^2"
    noise: {V: "sqrt(2)/eps"}
    initial: "normal(0, 1)"
coarse:
  drift:
    A: {term: "x", truth: A}
    B: {term: "-x^3", truth: B}
  diffusion:
    sigma_a: {term: "2", truth: sigma_a}
    sigma_b: {term: "2*x^2", truth: sigma_b}
