name: landau_stuart
description: Landau-Stuart equation with multiplicative noise and a single time scale
parameters: {A: 3, B: 2, sigma_a: 1.5, sigma_b: 1.3}
slow:
  x:
    drift: "A*x - B*x^3"
    noise: {W: "sqrt(sigma_a + sigma_b*x^2)"}
coarse:
  drift:
    A: {term: "x", truth: A}
    B: {term: "-x^3", truth: B}
  diffusion:
    sigma_a: {term: "1", truth: sigma_a}
    sigma_b: {term: "x^2", truth: sigma_b}
